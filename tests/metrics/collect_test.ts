/** Collectors, and the handler that waits for them. */

import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { once } from "node:events";
import { createServer, type IncomingMessage, request } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { prometheusHandler, type Registry } from "../../metrics/mod.ts";
import { never, until } from "../support/events.ts";
import { samples, supervising, watched } from "./supervised.ts";

const scrape = async (registry: Registry) =>
  samples(await prometheusHandler(registry, { names: "exact" })(new Request("http://x")).text());

Deno.test("collect runs once before each reading, and a scrape waits for it", async () => {
  const { registry, errors, values } = watched();
  let runs = 0;
  registry.gauge("size", { collect: (gauge) => gauge.set(++runs) });
  assertEquals([values("size"), values("size")], [{ "": 1 }, { "": 2 }]);
  registry.counter("rows", {
    labels: ["table"],
    async collect() {
      await new Promise((resolve) => setTimeout(resolve, 5));
      this.labels({ table: "a" }).increment(7);
    },
  });
  assertEquals([await scrape(registry), errors], [['rows{table="a"} 7', "size 3"], []]);
});

Deno.test("asking again with collect replaces it, but cannot add one", () => {
  const { registry, values } = watched();
  for (const value of [1, 2]) registry.gauge("size", { collect: (gauge) => gauge.set(value) });
  registry.gauge("size", {});
  assertEquals(values("size"), { "": 2 });
  registry.gauge("plain");
  assertThrows(() => registry.gauge("plain", { collect() {} }), TypeError, "and collect");
  assertThrows(() => registry.gauge("bad", { collect: 1 as never }), TypeError, "a function");
});

Deno.test("a collector that fails is reported as it begins to, and keeps its last figures", async () => {
  const { registry, errors } = watched();
  let fails = false;
  const collect = (gauge: { set(value: number): void }) => {
    gauge.set(fails ? -1 : 1);
    if (fails) throw new Error("no database");
  };
  registry.gauge("a", { collect });
  registry.gauge("b", { collect: (gauge) => Promise.resolve(gauge).then(collect) });
  registry.gauge("c", { collect: (gauge) => gauge.increment() });
  for (const [at, state] of [false, true, true, false, true].entries()) {
    fails = state;
    assertEquals(await scrape(registry), ["a 1", "b 1", `c ${at + 1}`]);
  }
  const once = ["a", "b"].map((name) => `Error: Cannot collect "${name}": no database`);
  assertEquals(errors, [...once, ...once]);
});

Deno.test("a slow collector is reported, holds up one scrape, and is not run on top of itself", async () => {
  const { registry, errors } = watched({ collectTimeout: 300 });
  const gate = Promise.withResolvers<void>();
  let runs = 0;
  registry.gauge("slow", { collect: (gauge) => gate.promise.then(() => gauge.set(++runs)) });
  registry.counter("quick").increment();
  for (const _ of [1, 2]) assertEquals(await scrape(registry), ["quick 1"]);
  assertEquals(errors.length, 1);
  assertMatch(errors[0]!, /TimeoutError.*"slow".*collectTimeout \(300 ms\)/);
  gate.resolve();
  await until(() => runs === 1);
  assertEquals(await scrape(registry), ["quick 1", "slow 2"]);
});

Deno.test("a collector that never ends is tried again in the end", async () => {
  const { registry } = watched({ collectTimeout: 2 });
  let runs = 0;
  registry.gauge("lost", { collect: (gauge) => ++runs === 1 ? never() : gauge.set(1) });
  await until(async () => `${await scrape(registry)}` === "lost 1");
  assertEquals(runs, 2);
});

Deno.test("a worker collects as it joins, by itself, and as it leaves; refilling counts once", async () => {
  await using scope = await supervising();
  let total = 10;
  const join = () => {
    const { registry } = watched();
    registry.counter("sent", {
      labels: ["queue"],
      collect(counter) {
        counter.clear();
        counter.labels({ queue: "a" }).increment(total);
      },
    });
    return scope.join({ registry });
  };
  await using first = await join();
  await using _second = await join();
  assertEquals(scope.values("sent"), { a: 20 });
  total = 11;
  await until(() => scope.values("sent").a === 22, 20_000, 20);
  total = 15;
  await first.close();
  await _second.close();
  assertEquals([scope.values("sent"), scope.errors()], [{ a: 30 }, []]);
});

Deno.test("a collected family overflows as any other, and is reported once", () => {
  const { registry, errors, values } = watched({ labels: { app: "x" } });
  registry.gauge("depth", {
    labels: ["queue"],
    maxSeries: 2,
    collect(gauge) {
      for (const queue of "abcd") gauge.labels({ queue }).set(1);
    },
  });
  assertEquals([values("depth"), errors.length], [{ "a,x": 1, "b,x": 1, "__overflow__,x": 1 }, 1]);
});

Deno.test("the handler compresses when asked, and answers HEAD with no body", async () => {
  const { registry } = watched();
  registry.gauge("up", { collect: (gauge) => Promise.resolve().then(() => gauge.set(1)) });
  const handler = prometheusHandler(registry);
  await using server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;

  const byNode = async (method: string, headers: Record<string, string>) => {
    const asking = request({ host: "127.0.0.1", port, method, headers, agent: false }).end();
    const [response] = await once(asking, "response") as [IncomingMessage];
    const bytes = await buffer(response);
    return { headers: new Headers(response.headers as Record<string, string>), bytes };
  };
  const byFetch = async (method: string, headers: Record<string, string>) => {
    const response = handler(new Request("http://x", { method, headers }));
    return { headers: response.headers, bytes: await response.bytes() };
  };
  const table = {
    "gzip": "gzip",
    "br, GZIP;q=0.5": "gzip",
    "*": "gzip",
    "gzip; q=0, *": null,
    "identity": null,
  };
  for (const ask of [byNode, byFetch]) {
    for (const [accepted, encoding] of Object.entries(table)) {
      const got = await ask("GET", { "accept-encoding": accepted });
      const text = new TextDecoder().decode(encoding ? gunzipSync(got.bytes) : got.bytes);
      assertEquals(samples(text), ["packbus_up 1"]);
      const head = await ask("HEAD", { "accept-encoding": accepted });
      assertEquals(head.bytes.length, 0);
      for (const { headers } of [got, head]) {
        assertEquals(
          ["content-encoding", "vary", "content-type"].map((name) => headers.get(name)),
          [
            encoding,
            "accept-encoding",
            "text/plain; version=0.0.4; charset=utf-8",
          ],
        );
      }
    }
  }
});
