/** The tarball on Cloudflare's runtime: in a Worker, in a Durable Object, and as a client. */

import { assert, assertEquals } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { until } from "../support/events.ts";
import { output, start } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { npmProject } from "./tarball.ts";

const test = await testsWith("node");

/** The newest date turns `nodejs_compat` on. The oldest has no `FinalizationRegistry`. */
const VARIANTS: [date: string, ...flags: string[]][] = [
  ["2026-12-01"],
  ["2026-12-01", "no_nodejs_compat", "no_nodejs_compat_v2"],
  ["2025-06-01", "nodejs_compat"],
  ["2024-03-01"],
];

class Counter extends bus.Controller {
  count = 0;
  add(by: number): number {
    return this.count += by;
  }
}

const local = {
  echo: <T>(value: T) => value,
  counter: () => new Counter(),
  async *count(to: number) {
    for (let n = 0; n < to; n++) yield n;
  },
};

type Api = typeof local & {
  apply(action: (n: number) => Promise<number>): number;
  add(by: number): number;
  collect(): void;
  quiet(): ReadableStream;
  ended(): number;
  peers(): number;
  numbers(to: number): ReadableStream<number>;
  ticks(): AsyncGenerator<void>;
};

/** The Worker can reach loopback, and nothing else. */
const configOf = ([date, ...flags]: string[]) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (
    v8Flags = ["--expose-gc"],
    services = [
      (name = "internet", network = (allow = ["local"])),
      (name = "main", worker = (
        modules = [(name = "worker.js", esModule = embed "worker.js")],
        compatibilityDate = "${date}",
        compatibilityFlags = ${JSON.stringify(flags)},
        durableObjectNamespaces = [(className = "Room", uniqueKey = "rooms")],
        durableObjectStorage = (inMemory = void),
        bindings = [(name = "ROOMS", durableObjectNamespace = "Room")],
      )),
    ],
    sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
  );`;

async function countAll(items: AsyncIterable<number>): Promise<number> {
  let count = 0;
  for await (const item of items) assertEquals(item, count++);
  return count;
}

const CHECKS: Record<string, (host: string) => Promise<void>> = {
  async "a Worker and a Durable Object serve the bus, by POST and by WebSocket"(host) {
    for (
      const address of ["http://#/bus", "ws://#/bus", "ws://#/upgrade", "http://#/a", "ws://#/a"]
    ) {
      await using api = await bus.wrap<Api>(address.replace("#", host));
      const value = { at: new Date(1), ids: new Set([1n]), bytes: new Uint8Array(100_000) };
      assertEquals(await api.echo(value), value);
      assertEquals(await bus.pipeline(api.counter()).add(2), 2);
      assertEquals(await countAll(api.count(10)), 10);
      assertEquals((await api.echo(AbortSignal.abort("Enough")) as AbortSignal).reason, "Enough");
      assertEquals(await (await api.echo(new Blob(["text"])) as Blob).text(), "text");
      if (address.startsWith("ws")) assertEquals(await api.apply((n) => n + 1), 21);
    }
  },

  async "a Durable Object keeps its state across requests and sockets"(host) {
    await using live = await bus.wrap<Api>(`ws://${host}/counted`);
    await using posted = await bus.wrap<Api>(`http://${host}/counted`);
    assertEquals([await posted.add(1), await live.add(1), await posted.add(1)], [1, 2, 3]);
  },

  async "a Worker serves RPC"(host) {
    for (const scheme of ["http", "ws"]) {
      await using session = await rpc.connect(`${scheme}://${host}/rpc`);
      assertEquals(await session.call("add", 1, 2), 3);
    }
  },

  async "three requests or Durable Objects each stream 20,000 items at once"(host) {
    for (const scheme of ["http", "ws"]) {
      for (const paths of [["bus", "bus", "bus"], ["a", "b", "c"]]) {
        await Promise.all(paths.map(async (path) => {
          await using api = await bus.wrap<Api>(`${scheme}://${host}/${path}`, { readAhead: 4096 });
          assertEquals(await countAll(api.count(20_000)), 20_000);
          assertEquals(await countAll(await api.numbers(2000)), 2000);
        }));
      }
    }
  },

  async "items are batched"(host) {
    const socket = new WebSocket(`ws://${host}/bus`);
    let frames = 0;
    socket.addEventListener("message", () => frames++);
    await using api = await bus.wrap<Api>(socket, { readAhead: 4096 });
    assertEquals(await countAll(api.count(5000)), 5000);
    assert(frames < 1000, `${frames} frames`);
  },

  async "a client that leaves ends its generator, and is forgotten"(host) {
    await using api = await bus.wrap<Api>(`http://${host}/bus`);
    const before = await api.ended();
    for await (const _ of api.ticks()) break;
    await until(async () => await api.ended() > before, 20_000, 10);
    await until(async () => await api.peers() === 1, 20_000, 10);
  },

  async "a link outlives the collection of a callback that came over it"(host) {
    await using api = await bus.wrap<Api>(`ws://${host}/bus`, { timeout: 10_000 });
    for (let round = 0; round < 3; round++) {
      assertEquals(await api.apply((n) => n + round), 20 + round);
      await api.collect();
    }
    assertEquals(await api.echo(1), 1);
  },

  async "a quiet stream stays open until its client has gone"(host) {
    await using api = await bus.wrap<Api>(`http://${host}/watchful`, { heartbeat: false });
    const reader = (await api.quiet()).getReader();
    const read = reader.read();
    assertEquals(await api.peers(), 2);
    await reader.cancel();
    assertEquals((await read).done, true);
    await until(async () => await api.peers() === 1, 20_000, 10);
  },

  async "a Worker is a client"(host) {
    for (const target of ["http://127.0.0.1:0", "ws://127.0.0.1:0"]) {
      await using busServer = await bus.expose(target, local);
      await using rpcServer = await rpc.listen(target, { add: (a: number, b: number) => a + b });
      const query = new URLSearchParams({ bus: busServer.address, rpc: rpcServer.address });
      const response = await fetch(`http://${host}/client?${query}`);
      assertEquals(await response.text(), JSON.stringify([4999 * 2500, 2, "one", 3]));
    }
  },
};

test("workerd runs the bus and RPC", async (t) => {
  using project = await npmProject("workerd@1.20261211.1", "esbuild@0.28.2");
  const cwd = project.path;
  project.add("workerd_worker.mjs");
  const bundling = ["--bundle", "--format=esm", "--target=es2022", "--outfile=worker.js"];
  await output([`${cwd}/node_modules/.bin/esbuild`, "workerd_worker.mjs", ...bundling], { cwd });
  const binary = (await output(["node", "-p", "require('workerd').default"], { cwd })).trim();
  for (const variant of VARIANTS) {
    Deno.writeTextFileSync(`${cwd}/config.capnp`, configOf(variant));
    await using workerd = start([binary, "serve", "config.capnp", "--control-fd=1"], { cwd });
    const { port } = JSON.parse(await workerd.line());
    for (const [name, check] of Object.entries(CHECKS)) {
      await t.step(`${variant.join(" ")}: ${name}`, () => check(`127.0.0.1:${port}`));
    }
  }
});
