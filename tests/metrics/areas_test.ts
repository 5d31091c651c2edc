import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { Registry, Schema, Supervisor, toPrometheus, Worker } from "../../metrics/mod.ts";
import { LOOPBACK, recorder, until } from "../support/events.ts";
import { denoScript, start, tempDir } from "../support/processes.ts";
import { seeded } from "../support/random.ts";
import { slow } from "../support/test_kinds.ts";
import { supervising } from "./supervised.ts";

const child = (address: string, task: string) =>
  start(denoScript("tests/metrics/series_worker.ts", [address, task]));

/** The areas that this process has open. They have no names, but Linux still has a way to them. */
function areasUnder(folder: string): string[] {
  const targetOf = (path: string) => {
    try {
      return Deno.readLinkSync(path);
    } catch {
      return "";
    }
  };
  return [...Deno.readDirSync("/proc/self/fd")].map(({ name }) => `/proc/self/fd/${name}`)
    .filter((path) => targetOf(path).startsWith(`${folder}/shm.`));
}
const onLinux = { ignore: Deno.build.os !== "linux" };

for (const mode of ["mapped", "file"] as const) {
  Deno.test(`${mode}: series are added up by service; counts outlive a worker, and gauges do not`, async () => {
    await using scope = await supervising();
    const work = ({ registry }: Worker, amount: number) => {
      registry.counter("hits", { labels: ["route"] }).labels({ route: "/" }).increment(amount);
      registry.histogram("wait", { buckets: [5] }).observe(amount);
      for (const aggregate of ["sum", "max", "min", "latest"] as const) {
        registry.gauge(aggregate, { aggregate }).set(amount);
      }
    };
    const all = () =>
      ["hits", "wait", "sum", "max", "min", "latest"].flatMap((name) =>
        Object.values(scope.values(name))
      );
    const becomes = (expected: unknown) =>
      until(() => `${all()}` === `${expected}`).finally(() => assertEquals(all(), expected));
    await using a = await scope.join({ mode, flushInterval: 2 });
    await using b = await scope.join({ mode, flushInterval: 2 });
    assertEquals(a.mode, mode);
    work(b, 10);
    work(a, 1);
    await becomes([11, [1, 2, 11], 11, 10, 1, 1]);
    work(b, 4);
    await becomes([15, [2, 3, 15], 5, 4, 1, 4]);
    work(b, 100);
    await b.close();
    assertEquals(all(), [115, [2, 4, 115], 1, 1, 1, 1]);
    await a.close();
    assertEquals([all(), scope.errors()], [[115, [2, 4, 115]], []]);
  });

  Deno.test(`${mode}: whatever workers add, remove, leave and rejoin, the totals match a model`, async () => {
    await using scope = await supervising();
    const random = seeded(7);
    const registries = [new Registry(), new Registry(), new Registry()];
    const workers: (Worker | undefined)[] = [];
    const expected: Record<string, number> = {};
    for (let step = 0; step < 6000; step++) {
      const index = random(3);
      const registry = registries[index]!;
      const hits = registry.counter("hits", { labels: ["key"] });
      const key = `${random(300)}`;
      hits.labels({ key }).increment();
      expected[key] = (expected[key] ?? 0) + 1;
      const passing = registry.gauge("passing", { labels: ["key"] });
      passing.labels({ key: step }).set(1);
      passing.remove({ key: step });
      if (random(100) === 0) scope.supervisor.collect();
      if (random(100) > 0) continue;
      await workers[index]?.close();
      workers[index] = workers[index] ? undefined : await scope.join({ registry, mode });
    }
    for (const [index, registry] of registries.entries()) {
      await (workers[index] ?? await scope.join({ registry, mode })).close();
    }
    assertEquals([scope.values("hits"), scope.errors()], [expected, []]);
  });
}

Deno.test("a lost link, a second worker on one registry and a new supervisor count nothing twice", async () => {
  await using scope = await supervising();
  const setup = recorder<bus.Connection>();
  await using worker = await scope.join({ setup });
  const jobs = worker.registry.counter("jobs");
  jobs.increment(10);
  await scope.supervisor.close();
  jobs.increment();
  scope.supervisor = await scope.listen();
  await setup.nth(2);
  assertEquals(scope.values("jobs"), { "": 11 });
  await using successor = await scope.join({ registry: worker.registry });
  await worker.close();
  jobs.increment();
  assertEquals(scope.values("jobs"), { "": 12 });
  await successor.close();

  const lost = await scope.join({ registry: worker.registry, setup });
  await (await setup.nth(3)).close();
  await lost.closed;
  jobs.increment();
  await using _back = await scope.join({ registry: worker.registry });
  assertEquals(scope.values("jobs"), { "": 13 });
});

slow.test("a worker that returns after it was forgotten is not counted twice either", async () => {
  await using scope = await supervising();
  const first = await scope.join();
  first.registry.counter("jobs").increment(10);
  await first.close();
  for (let round = 0; round < 6; round++) {
    await using other = await scope.join();
    const many = other.registry.counter("many", { labels: ["key"] });
    for (let key = 0; key < 19_000; key++) many.labels({ key }).increment();
  }
  first.registry.counter("jobs").increment(5);
  await using _back = await scope.join({ registry: first.registry });
  first.registry.counter("jobs").increment();
  // What it counted while away is the price.
  assertEquals([scope.values("jobs"), scope.values("many")[18_999]], [{ "": 11 }, 6]);
});

Deno.test("a series that is made just before the worker sticks is read, and outlives SIGKILL", async () => {
  await using scope = await supervising();
  await using healthy = await scope.join();
  await using worker = child(scope.supervisor.address, "sleep");
  await worker.line();
  assertEquals([scope.values("wait"), scope.values("level")], [{ first: [0, 1, 1, 2] }, { "": 3 }]);
  const stuck = () => scope.supervisor.collect().at(-1)!.series;
  await until(() => stuck()[1]!.value >= 1 && stuck()[0]!.value === 0, 20_000, 50);
  assertEquals(stuck().map(({ worker }) => worker), [healthy.id, healthy.id! + 1]);
  assertMatch(
    toPrometheus(scope.supervisor),
    /^packbus_worker_stuck_seconds\{service="web",worker="2"\} [1-9]/m,
  );
  await worker.kill();
  await until(() => stuck().length === 1);
  assertEquals([scope.values("wait"), scope.values("level")], [{ first: [0, 1, 1, 2] }, {}]);
});

Deno.test("a reader sees no half series and no falling bucket, while a worker writes flat out", async () => {
  await using scope = await supervising();
  let last = [0, 0, 0];
  for (let life = 1; life <= 2; life++) {
    await using worker = child(scope.supervisor.address, "churn");
    await worker.line();
    for (let changes = 0; changes < 150;) {
      const { first: _, steady = last, ...passing } = scope.values("wait") as Record<
        string,
        number[]
      >;
      assert(last.every((count, index) => steady[index]! >= count));
      for (const [key, counts] of Object.entries(passing)) {
        assert(/^(\d+)-\1$/.test(key) && counts[1] === 0, key);
      }
      if (steady[2]! > last[2]!) changes++;
      last = steady.slice(0, 3);
    }
    await worker.kill();
    await until(() => scope.supervisor.sample().workers.length === 0);
    assertEquals([scope.values("wait").first, scope.errors()], [[0, life, life, 2 * life], []]);
  }
});

Deno.test("a removed series goes with its last holder, and no total falls before that", async () => {
  await using scope = await supervising();
  await using a = await scope.join();
  await using b = await scope.join();
  const [ours, theirs] = [a, b].map(({ registry }) =>
    registry.counter("hits", { labels: ["key"] })
  );
  const kept = ours!.labels({ key: "x" });
  kept.increment(1);
  theirs!.labels({ key: "x" }).increment(10);
  assertEquals(scope.values("hits"), { x: 11 });
  kept.increment();
  ours!.remove({ key: "x" });
  ours!.labels({ key: "y" });
  kept.increment(100);
  assertEquals(scope.values("hits"), { x: 12, y: 0 });
  theirs!.remove({ key: "x" });
  assertEquals(scope.values("hits"), { y: 0 });
});

Deno.test(
  "series that come and go keep the area small, and leaving frees it",
  onLinux,
  async () => {
    await using scope = await supervising();
    const worker = await scope.join();
    const level = worker.registry.gauge("level", { labels: ["key"] });
    for (let key = 0; key < 50_000; key++) {
      level.labels({ key }).set(key);
      level.remove({ key: key - 2 });
    }
    assertEquals(scope.values("level"), { 49_998: 49_998, 49_999: 49_999 });
    assert(Deno.statSync(areasUnder(scope.dir)[0]!).size <= 8192);
    await worker.close();
    assertEquals(areasUnder(scope.dir), []);
  },
);

slow.test("a registry that is full to its last byte is shared whole", async () => {
  await using scope = await supervising({ maxSeries: Infinity });
  const onError = recorder();
  await using worker = await scope.join({ onError });
  const wide = worker.registry.counter("wide", { labels: ["a", "b", "c", "key"] });
  const text = "語".repeat(256);
  for (let key = 0; key < 24_000; key++) {
    if (key >= 8000) wide.remove({ a: text, b: text, c: text, key: key - 8000 });
    wide.labels({ a: text, b: text, c: text, key }).increment();
  }
  assertEquals(scope.values("wide"), {
    ...Object.fromEntries(
      worker.registry.collect()[0]!.series.map((
        { labels, value },
      ) => [Object.values(labels).join(), value]),
    ),
  });
  assertEquals([onError.seen.length, scope.errors()], [1, []]);
  assertStringIncludes(String(onError.seen[0]), "16 MiB");
});

Deno.test("workers that disagree are reported once, and the newer shape takes over whole", async () => {
  await using scope = await supervising();
  const [old, fresh, other] = [
    await scope.join(),
    await scope.join(),
    await scope.join({ state: { name: "api" } }),
  ];
  old.registry.histogram("wait", { buckets: [1] }).observe(1);
  old.registry.counter("jobs").increment();
  old.registry.counter("hits", { labels: ["a"] }).labels({ a: 1 }).increment();
  fresh.registry.histogram("wait", { buckets: [1, 2] }).observe(2);
  fresh.registry.counter("hits", { labels: ["b", "a"] }).labels({ a: 1, b: "" }).increment();
  other.registry.gauge("jobs").set(7);
  const shown = () => ["wait", "jobs", "hits"].map(scope.values);
  for (const _ of [1, 2]) assertEquals(shown(), [{ "": [1, 1, 1] }, { "": 1 }, { 1: 2 }]);
  assertEquals(scope.errors().length, 2);
  assertMatch(scope.errors()[0]!, /"wait".*buckets \[1\].*buckets \[1, 2\]/);
  assertMatch(scope.errors()[1]!, /"jobs".*"web".*a counter.*"api".*a gauge/);
  await old.close();
  assertEquals(shown(), [{ "": [0, 1, 1, 2] }, { "": 7 }, { 1: 2 }]);
  await Promise.all([fresh.close(), other.close()]);
});

Deno.test("garbage in an area is reported once, and spoils no figure", onLinux, async () => {
  const random = seeded(11);
  const noise = (length: number) => Uint8Array.from({ length }, () => random(256));
  const damages: ((bytes: Uint8Array, end: number) => Uint8Array | void)[] = [
    (bytes) => bytes.set(noise(64)),
    (bytes) => bytes.set(noise(bytes.length - 64), 64),
    (bytes) => void bytes.fill(0, 64),
    (bytes) => void bytes.fill(0xff, 16),
    (bytes, end) => bytes.set(noise(32), end - 32),
    (bytes) => bytes.subarray(0, 100),
  ];
  for (const damage of damages) {
    await using scope = await supervising();
    // In file mode, since a mapped worker dies when its file is cut short.
    await using bad = await scope.join({ mode: "file" });
    const [area] = areasUnder(scope.dir);
    await using good = await scope.join();
    for (const { registry } of [bad, good]) {
      registry.histogram("wait", { buckets: [1, 2] }).observe(1);
    }
    await until(() => `${scope.values("wait")[""]}` === "2,2,2,2");
    const bytes = Deno.readFileSync(area!);
    const end = 64 + new DataView(bytes.buffer).getUint32(28, true);
    Deno.writeFileSync(area!, damage(bytes, end) ?? bytes);
    good.registry.histogram("wait").observe(2);
    for (const _ of [1, 2]) assertEquals(scope.values("wait"), { "": [2, 3, 3, 4] }, `${damage}`);
    assertEquals(scope.errors().length, 1, `${damage}`);
    assertStringIncludes(scope.errors()[0]!, 'area of worker 1 of "web"');
  }
});

Deno.test("a supervisor counts what is past its maxSeries as overflow", async () => {
  await using scope = await supervising({ maxSeries: 2 });
  await using worker = await scope.join();
  const hits = worker.registry.counter("hits", { labels: ["service"] });
  for (const service of "abcd") hits.labels({ service }).increment();
  assertEquals([scope.values("hits"), scope.errors().length], [{ a: 1, b: 1, __overflow__: 2 }, 1]);
  const text = toPrometheus(scope.supervisor, { workers: true });
  assertStringIncludes(text, '\npackbus_hits_total{service="web",exported_service="a"} 1\n');
  assertStringIncludes(
    text,
    '\npackbus_worker_hits_total{service="web",worker="1",exported_service="__overflow__"} 2\n',
  );
});

Deno.test("under a supervisor that reads only flat metrics, the user is told once, when it matters", async () => {
  using dir = tempDir();
  const path = `${dir.path}/shm`;
  // As Ruby's leaves a used segment.
  Deno.writeFileSync(path, new Uint8Array(16).fill(7));
  const register = (worker: bus.Remote<bus.UntypedApi>) =>
    worker.setup_utilization_observer!(path, 16, 0).then(() => 1);
  await using server = await bus.listen(
    LOOPBACK,
    (peer) => void peer.bind("supervisor", { register }),
  );
  for (const mode of ["mapped", "file"] as const) {
    const [onError, setup, registry] = [recorder(), recorder(), new Registry()];
    registry.set("b", 1);
    const schema = Schema.build({ a: "u32", b: "u32" });
    const options = { schema, registry, mode, onError, setup, reconnect: { minDelay: 1 } };
    await using _worker = await Worker.connect(server.address, options);
    assertEquals([...Deno.readFileSync(path).subarray(0, 9)], [0, 0, 0, 0, 1, 0, 0, 0, 7]);
    assertEquals(onError.seen, []);
    registry.counter("jobs").increment();
    for (const peer of server.peers) await peer.close();
    await setup.nth(2);
    assertEquals(onError.seen.map(String), [
      "SegmentError: Cannot share counters, gauges and histograms: this supervisor reads only flat metrics",
    ]);
    Deno.writeFileSync(path, new Uint8Array(16).fill(7));
  }
});

Deno.test("a supervisor that cannot make an area says why, and the worker runs on", async () => {
  using dir = tempDir();
  // The longest name that a file may have, so an area's is too long.
  await using supervisor = await Supervisor.listen(LOOPBACK, {
    path: `${dir.path}/${"n".repeat(255)}`,
  });
  const onError = recorder();
  await using worker = await Worker.connect(supervisor.address, { onError });
  worker.registry.counter("jobs").increment();
  assertMatch(String(onError.seen), /Cannot share counters.*too long/i);
  assertEquals([supervisor.collect(), supervisor.sample().workers.length], [[], 1]);
});
