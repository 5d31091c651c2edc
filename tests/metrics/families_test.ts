/** A registry's own families: caps, timers, default labels, clearing, names and buckets. */

import { assertEquals, assertMatch, assertStrictEquals, assertThrows } from "@std/assert";
import {
  exponentialBuckets,
  instrument,
  instrumentProcess,
  linearBuckets,
  prometheusHandler,
  Registry,
  toPrometheus,
} from "../../metrics/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";
import { samples, supervising, watched } from "./supervised.ts";

function flood(registry: Registry, name: string, count: number, maxSeries?: number) {
  const family = registry.counter(name, { labels: ["key"], maxSeries });
  for (let key = 0; key < count; key++) family.labels({ key }).increment();
}

Deno.test("a family that overflows leaves the others all their room", () => {
  const { registry, errors, values } = watched();
  flood(registry, "first", 20_002);
  flood(registry, "second", 500);
  const { __overflow__: overflow, ...kept } = values("first");
  assertEquals([overflow, Object.keys(kept).length], [2, 20_000]);
  assertEquals([Object.keys(values("second")).length, values("second")[499]], [500, 1]);
  assertEquals(errors.length, 1);
  assertMatch(errors[0]!, /LimitError.*"first".*maxSeries \(20000\)/);
});

Deno.test("a family has a cap of its own, which is reported for each", () => {
  const { registry, errors, values } = watched();
  flood(registry, "a", 4, 2);
  flood(registry, "b", 2, 1);
  assertEquals([values("a"), values("b")], [{ 0: 1, 1: 1, __overflow__: 2 }, {
    0: 1,
    __overflow__: 1,
  }]);
  assertEquals(errors.length, 2);
  assertThrows(() => flood(registry, "a", 0, 3), TypeError, "maxSeries 2");
  assertThrows(() => flood(registry, "c", 0, 0), RangeError, "maxSeries");
});

Deno.test("when a registry is at its maxSeries, a small family still gets series", () => {
  const { registry, values } = watched({ maxSeries: 300 });
  flood(registry, "first", 301);
  flood(registry, "second", 101);
  assertEquals([values("first").__overflow__, values("second").__overflow__], [1, 1]);
  for (const name of "abcde") flood(registry, name, 100);
  assertEquals(values("e"), { __overflow__: 100 });
});

Deno.test("when a registry's bytes are used up, a new family still counts, and is shared", async () => {
  await using scope = await supervising();
  const { registry, errors } = watched();
  const wide = registry.histogram("wide", { labels: ["key"], buckets: linearBuckets(1, 1, 128) });
  for (let key = 0; errors.length === 0; key++) wide.labels({ key });
  assertMatch(errors[0]!, /16 MiB/);
  await using _worker = await scope.join({ registry });
  flood(registry, "late", 2);
  assertEquals([scope.values("late"), scope.errors()], [{ 0: 1, 1: 1 }, []]);
});

Deno.test("when a supervisor is at its maxSeries, a small family still gets series", async () => {
  await using scope = await supervising({ maxSeries: 5 });
  await using worker = await scope.join();
  flood(worker.registry, "first", 8);
  flood(worker.registry, "second", 2);
  assertEquals([scope.values("first").__overflow__, scope.values("second")], [3, { 0: 1, 1: 1 }]);
});

for (const type of ["histogram", "gauge"] as const) {
  const timed = () => {
    const scope = watched();
    const labels = ["route", "code"] as const;
    const family = type === "gauge"
      ? scope.registry.gauge("took", { labels })
      : scope.registry.histogram("took", { labels });
    const seconds = () =>
      Object.fromEntries(
        scope.registry.collect()[0]!.series.map((each) => [Object.values(each.labels), each.value]),
      );
    return { ...scope, family, seconds };
  };

  Deno.test(`a ${type}'s timer takes labels at its start, at its end, or at both`, () => {
    const { family, seconds, errors } = timed();
    const later: { route?: string; code?: number } = {};
    const stopLater = family.startTimer(later);
    Object.assign(later, { route: "/later", code: 6 });
    const expected = {
      "/a,1": family.startTimer({ route: "/a" })({ code: 1 }),
      "/b,2": family.labels({ route: "/b" }).startTimer()({ code: 2 }),
      "/c,3": family.startTimer({ route: "/c", code: 3 })(),
      "/d,4": family.startTimer({ route: "/d", code: 0 })({ route: undefined, code: 4 }),
      "/e,5": family.labels({ route: "/e", code: 5 }).startTimer()(),
      "/later,6": stopLater(),
      "/f,": family.labels({ route: "/f" }).startTimer()(),
      "/f,7": family.labels({ route: "/f" }).startTimer()({ code: 7 }),
    };
    assertEquals([seconds(), errors], [expected, []]);
  });

  Deno.test(`a ${type}'s timer that has all its labels can still be a callback`, async () => {
    const { family, seconds, errors } = timed();
    const series = family.labels({ route: "/", code: 200 });
    for (const result of [{ code: "E", body: "" }, new Response(), "text", null]) {
      await Promise.resolve(result).then(series.startTimer());
    }
    assertEquals([Object.keys(seconds()), errors], [["/,200"], []]);
  });
}

Deno.test("a handle with a label left out counts under the empty text, once it is used", () => {
  const { registry, values } = watched();
  const level = registry.gauge("level", { labels: ["a", "b"] });
  const handle = level.labels({ a: 1 } as never as { a: 1; b: 1 });
  assertEquals(values("level"), {});
  handle.set(5);
  handle.increment(2);
  handle.decrement();
  assertEquals([handle.track(() => handle.value), values("level")], [7, { "1,": 6 }]);
});

Deno.test("a registry's labels are on every series, unless the series gives them", async () => {
  await using scope = await supervising();
  const { registry } = watched({ labels: { app: "shop", zone: 1, unset: undefined } });
  await using _worker = await scope.join({ registry });
  registry.counter("jobs").increment();
  const hits = registry.counter("hits", { labels: ["app"], maxSeries: 2 });
  for (const app of [undefined, "shop", "blog", "wiki"]) hits.labels({ app }).increment();
  registry.set("flat", 3);
  const lines = [
    'hits{app="shop",zone="1"} 2',
    'hits{app="blog",zone="1"} 1',
    'hits{app="__overflow__",zone="1"} 1',
    'jobs{app="shop",zone="1"} 1',
  ];
  assertEquals(samples(toPrometheus(registry, { names: "exact" })), [
    'flat{app="shop",zone="1"} 3',
    ...lines,
  ]);
  assertEquals(
    samples(toPrometheus(scope.supervisor, { names: "exact" })).slice(0, 4),
    lines.map((line) => line.replace("{", '{service="web",')),
  );
  for (const labels of [{ le: 1 }, { "a-b": 1 }, { a: "x".repeat(257) }, ["a"], "a"]) {
    assertThrows(() => new Registry({ labels: labels as never }), TypeError, "label");
  }
});

Deno.test("clear removes a family's series, and frees their room", async () => {
  await using scope = await supervising();
  await using worker = await scope.join();
  const hits = worker.registry.counter("hits", { labels: ["key"], maxSeries: 2 });
  const jobs = worker.registry.counter("jobs");
  for (const key of [1, 2]) hits.labels({ key }).increment();
  jobs.increment();
  assertEquals([scope.values("hits"), scope.values("jobs")], [{ 1: 1, 2: 1 }, { "": 1 }]);
  hits.clear();
  jobs.clear();
  assertEquals([scope.values("hits"), scope.values("jobs")], [{}, { "": 0 }]);
  for (const key of [2, 3]) hits.labels({ key }).increment();
  jobs.increment(4);
  assertEquals([scope.values("hits"), scope.values("jobs")], [{ 2: 1, 3: 1 }, { "": 4 }]);
});

Deno.test("reset sets everything to 0, and a kept handle goes on counting", async () => {
  await using scope = await supervising();
  await using worker = await scope.join();
  const { registry } = worker;
  const hits = registry.counter("hits", { labels: ["key"] });
  const kept = hits.labels({ key: "a" });
  const all = () => ["hits", "wait", "level"].map(scope.values);
  kept.increment(5);
  registry.histogram("wait", { buckets: [1] }).observe(2);
  registry.gauge("level").set(3);
  registry.set("flat", 4);
  assertEquals(all(), [{ a: 5 }, { "": [0, 1, 2] }, { "": 3 }]);
  registry.reset();
  assertEquals([...all(), registry.values], [{ a: 0 }, { "": [0, 0, 0] }, { "": 0 }, { flat: 0 }]);
  kept.increment();
  assertStrictEquals(hits.labels({ key: "a" }), kept);
  assertEquals([scope.values("hits"), scope.errors()], [{ a: 1 }, []]);
});

Deno.test("exact names are kept as they are, where Prometheus takes them", () => {
  const registry = new Registry();
  registry.counter("http_requests").increment();
  registry.gauge("myApp_queueSize").set(2);
  registry.gauge("job:rate5m").set(3);
  registry.counter("9 lives\n").increment(4);
  const names = (options: object) =>
    samples(toPrometheus(registry, options)).map((line) => line.split(" ")[0]).sort();
  const exact = ["_9_lives_", "http_requests", "job:rate5m", "myApp_queueSize"];
  assertEquals(names({ names: "exact" }), exact);
  assertEquals(names({ names: "exact", prefix: "" }), exact);
  assertEquals(names({ names: "exact", prefix: "My" }).at(-1), "My_myApp_queueSize");
  assertEquals(names({ prefix: "" }), [
    "_9_lives__total",
    "http_requests_total",
    "job_rate5m",
    "my_app_queue_size",
  ]);
  assertThrows(() => prometheusHandler(registry, { names: "raw" as never }), RangeError, "exact");
});

Deno.test("an info metric with 38 labels works, in a registry and through a supervisor", async () => {
  await using scope = await supervising();
  await using worker = await scope.join();
  const labels = Object.fromEntries(Array.from({ length: 38 }, (_, at) => [`l${at}`, `v${at}`]));
  worker.registry.gauge("build_info", { labels: Object.keys(labels) }).labels(labels).set(1);
  for (const source of [worker.registry, scope.supervisor]) {
    const [series] = source.collect()[0]!.series;
    assertEquals([series!.labels, series!.value], [labels, 1]);
  }
  const tooMany = Array.from({ length: 129 }, (_, at) => `l${at}`);
  assertThrows(() => worker.registry.gauge("more", { labels: tooMany }), TypeError, "at most 128");
});

Deno.test("instrumentProcess twice takes each sample once, until both are stopped", async () => {
  const { registry, values } = watched();
  const ticks = () => (values("process_event_loop_delay_seconds")[""] as number[]).at(-2)!;
  const start = performance.now();
  const stops = [instrumentProcess(registry), instrumentProcess(registry)];
  try {
    await until(() => ticks() >= 4);
    // A tick comes every 100 ms at best, so two timers would have been here by 200.
    assertEquals(performance.now() - start > 350, true);
    stops[0]!();
    stops[0]!();
    const before = ticks();
    await until(() => ticks() > before);
  } finally {
    for (const stop of stops) stop();
  }
});

Deno.test("instrument twice counts each call once", async () => {
  const { registry, values } = watched();
  await using server = await rpc.listen(LOOPBACK, { ping() {} });
  const stops = [false, true, true].map((methods) => instrument(server, registry, { methods }));
  await using session = await rpc.connect(server.address);
  const counts = () => [registry.values.calls_total, values("calls_finished_total")["ping,ok"]];
  for (const [at, stop] of stops.entries()) {
    await session.call("ping");
    assertEquals(counts(), [at + 1, at + 1]);
    stop();
  }
  await session.call("ping");
  assertEquals(counts(), [3, 3]);
});

Deno.test("buckets come in linear and exponential runs", () => {
  assertEquals(linearBuckets(-5, 5, 4), [-5, 0, 5, 10]);
  assertEquals(exponentialBuckets(0.25, 4, 3), [0.25, 1, 4]);
  assertThrows(() => linearBuckets(0, 0, 2), RangeError, "width 0");
  assertThrows(() => linearBuckets(0, 1, 1.5), RangeError, "count 1.5");
  assertThrows(() => exponentialBuckets(0, 2, 2), RangeError, "start 0");
  assertThrows(() => exponentialBuckets(1, 1, 2), RangeError, "factor 1");
});
