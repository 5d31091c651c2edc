import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import {
  instrument,
  instrumentProcess,
  prometheusHandler,
  Registry,
  toPrometheus,
} from "../../metrics/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";
import { output } from "../support/processes.ts";
import { samples, watched } from "./supervised.ts";

Deno.test("labels find one series, in any order and as any type", () => {
  const { registry, errors, values } = watched();
  const hits = registry.counter("hits_total", { labels: ["route", "status"] });
  const kept = hits.labels({ route: "/", status: 200 });
  assertStrictEquals(hits.labels({ status: "200", route: "/" }), kept);
  assertStrictEquals(registry.counter("hits_total"), hits as unknown);
  assertStrictEquals(registry.counter("hits_total", { labels: ["status", "route"] }), hits);
  kept.increment(2.5);
  hits.labels({ route: "__proto__", status: true }).increment();
  hits.labels({ route: "/", status: undefined }).increment();
  hits.labels({ route: "/" } as never).increment();
  hits.increment();
  assertEquals(errors, []);
  for (const _ of [1, 2]) {
    hits.labels({ route: "/", status: 200, verb: "GET" } as never).increment();
  }
  hits.labels({ route: Object.create(null), status: 1 }).increment();
  assertEquals(values("hits_total"), {
    "/,200": 4.5,
    "__proto__,true": 1,
    "/,": 2,
    ",": 1,
    "__overflow__,1": 1,
  });
  assertEquals(errors, ['TypeError: Cannot use label "verb": "hits_total" has no such label']);
  assertThrows(() => hits.labels("/" as never), TypeError, "give { route, status }");
});

Deno.test("a counter refuses to go down, and NaN spoils no total", () => {
  const { registry, errors, values } = watched();
  const [jobs, wait] = [registry.counter("jobs"), registry.histogram("wait", { buckets: [1] })];
  assertThrows(() => jobs.increment(-1), RangeError, "only rises");
  assertThrows(() => jobs.increment("1" as never), TypeError, "give a number");
  assertThrows(() => wait.observe(null as never), TypeError, "give a number");
  assertThrows(() => registry.gauge("level").set(1n as never), TypeError, "give a number");
  for (const value of [NaN, Infinity, 1]) jobs.increment(value), wait.observe(value);
  assertEquals([jobs.value, values("wait"), errors.length], [1, { "": [1, 1, 1] }, 2]);
});

Deno.test("a gauge moves both ways, and tracks work", async () => {
  const level = new Registry().namespace("pool").gauge("level");
  level.set(5);
  level.increment();
  level.decrement(2);
  const during = await level.track(() => Promise.resolve().then(() => level.value));
  assertEquals([level.name, during, level.value], ["pool_level", 5, 4]);
});

Deno.test("a histogram's bounds are inclusive, and a timer takes its labels at the end", () => {
  const { registry, values } = watched();
  const wait = registry.histogram("wait", { buckets: [0, 100, Infinity], labels: ["status"] });
  for (const value of [-1, 0, 0.5, 100, 101]) wait.labels({ status: 1 }).observe(value);
  const late = wait.startTimer()({ status: 2 });
  const early = wait.labels({ status: 3 }).startTimer()();
  const { 1: first, 2: second, 3: third } = values("wait") as Record<number, number[]>;
  assertEquals([first, second!.slice(1), third!.slice(1)], [
    [2, 4, 5, 200.5],
    [1, 1, late],
    [1, 1, early],
  ]);
});

Deno.test("a family that Prometheus could not take is refused when it is made", () => {
  const registry = new Registry();
  registry.histogram("wait", { buckets: [1] });
  const table: [() => unknown, string][] = [
    [() => registry.counter(""), "1 to 200"],
    [() => registry.counter("wait"), "it is a histogram with the buckets [1]"],
    [() => registry.histogram("wait", { buckets: [2] }), "it is a histogram"],
    [() => registry.histogram("wait", { buckets: [1], labels: ["a"] }), "labelled []"],
    [() => registry.histogram("a", { buckets: [2, 1] }), "rising"],
    [() => registry.histogram("a", { buckets: [NaN] }), "rising"],
    [() => registry.histogram("a", { labels: ["le"] }), 'no label called "le"'],
    [() => registry.counter("a", { labels: ['b"'] }), "no label called"],
    [() => registry.counter("a", { labels: ["__name__"] }), "no label called"],
    [() => registry.counter("a", { labels: ["b", "b"] }), "different"],
    [() => registry.counter("a", { labelNames: ["b"] } as never), "use labels"],
    [() => registry.counter("a", { buckets: [1] } as never), 'no option "buckets"'],
    [() => registry.gauge("a", { aggregate: "mean" as never }), "sum, max, min, latest"],
  ];
  for (const [make, text] of table) assertThrows(make, Error, text);
  assertEquals(registry.collect().map(({ name }) => name), ["wait"]);
});

Deno.test("past a cap nothing throws: it is counted as overflow, and reported once", () => {
  const { registry, errors, values } = watched({ maxSeries: 2, maxMetrics: 2 });
  const hits = registry.counter("hits", { labels: ["user"] });
  for (const user of ["x".repeat(257), "\ud800", "a", "b", "c", "a"]) {
    hits.labels({ user }).increment();
  }
  assertEquals(values("hits"), { __overflow__: 4, a: 2 });
  const kept = hits.labels({ user: "a" });
  assertEquals([hits.remove({ user: "a" }), hits.remove({ user: "a" })], [true, false]);
  hits.labels({ user: "d" }).increment();
  kept.increment();
  assertEquals(values("hits"), { __overflow__: 4, d: 1 });
  for (const name of ["second", "third", "fourth"]) registry.counter(name).increment();
  assertEquals([values("second"), values("__overflow__counter")], [{ "": 1 }, { "": 2 }]);
  assertEquals(errors.map((text) => /256 char|maxSeries|maxMetrics/.exec(text)?.[0]), [
    "256 char",
    "maxSeries",
    "maxMetrics",
  ]);
});

Deno.test("series become Prometheus's text, with no supervisor", () => {
  const registry = new Registry();
  registry.counter("hits", { help: "Hits\nhere", labels: ["route"] }).labels({ route: 'a"\n\\' })
    .increment();
  registry.gauge("threadCount").set(-Infinity);
  registry.gauge("unused", { labels: ["a"] });
  registry.histogram("wait_seconds", { buckets: [0.1, 1] }).observe(0.3);
  assertEquals(toPrometheus(registry, { prefix: "" }).trimEnd().split("\n"), [
    "# HELP hits_total Hits\\nhere",
    "# TYPE hits_total counter",
    String.raw`hits_total{route="a\"\n\\"} 1`,
    "# HELP wait_seconds wait_seconds",
    "# TYPE wait_seconds histogram",
    'wait_seconds_bucket{le="0.1"} 0',
    'wait_seconds_bucket{le="1"} 1',
    'wait_seconds_bucket{le="+Inf"} 1',
    "wait_seconds_sum 0.3",
    "wait_seconds_count 1",
    "# HELP thread_count threadCount",
    "# TYPE thread_count gauge",
    "thread_count -Inf",
  ]);
});

Deno.test("no two families share a name in the text, a histogram's three included", () => {
  const registry = new Registry();
  registry.set("a_total", 1);
  registry.counter("a_total").increment(2);
  registry.histogram("b", { buckets: [] });
  registry.gauge("b_sum").set(3);
  assertEquals(samples(toPrometheus(registry, { prefix: "" })), [
    "a_total 1",
    "a_2_total 2",
    'b_bucket{le="+Inf"} 0',
    "b_sum 0",
    "b_count 0",
    "b_sum_2 3",
  ]);
});

Deno.test("the handler serves node:http too, and a failing source does not end the process", async () => {
  let fails = false;
  const sample = () => {
    if (fails) throw new Error("closed");
    return { services: { web: { up: 1 } }, workers: [], counters: [] };
  };
  const server = createServer(prometheusHandler({ sample }));
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const ask = async (method: string) => {
    const response = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, {
      method,
      headers: { connection: "close" },
    });
    return [response.status, ...samples(await response.text())];
  };
  const answers = [await ask("GET"), await ask("POST"), (fails = true, await ask("GET"))];
  await new Promise((resolve) => server.close(resolve));
  assertEquals(answers, [[200, 'packbus_up{service="web"} 1'], [405], [500, "closed"]]);
});

Deno.test("instrument counts calls by method and outcome, and made-up names make no series", async () => {
  const { registry, values } = watched();
  const handlers = { ping() {}, fail: () => Promise.reject(new Error("no")) };
  await using server = await rpc.listen(LOOPBACK, handlers);
  instrument(server, registry, { methods: true, buckets: [60] });
  await using session = await rpc.connect(server.address);
  for (const name of ["ping", "ping", "fail", "x", "y"]) await session.call(name).catch(() => {});
  assertEquals(values("calls_finished_total"), { "ping,ok": 2, "fail,error": 1, ",error": 2 });
  assertEquals((values("call_duration_seconds")["ping,ok"] as number[]).slice(0, 2), [2, 2]);
  assertEquals(registry.values.calls_total, 5);
});

Deno.test("instrumentProcess sees CPU, memory, and a loop that was held up", async () => {
  const { registry, values } = watched();
  const stop = instrumentProcess(registry);
  try {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 250);
    await until(() => (values("process_event_loop_delay_seconds")[""] as number[]).at(-1)! > 0.1);
  } finally {
    stop();
  }
  const value = (name: string) => values(`process_${name}`)[""] as number;
  assert(value("cpu_seconds_total") > 0 && value("heap_used_bytes") > 1e6);
  assert(
    value("resident_memory_bytes") > 1e7 && value("start_time_seconds") < Date.now() / 1e3 + 1,
  );
});

Deno.test("labels work where code may not be compiled", async () => {
  const script = `import { Registry } from "${import.meta.resolve("../../metrics/mod.ts")}";
    const hits = new Registry().counter("hits", { labels: ["a"] });
    for (const a of [1, "1"]) hits.labels({ a }).increment();
    console.log(hits.labels({ a: 1 }).value);`;
  const flag = "--v8-flags=--disallow-code-generation-from-strings";
  assertEquals(await output([Deno.execPath(), "run", flag, "-"], { input: script }), "2\n");
});
