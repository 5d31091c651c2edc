/** Series cross between today's source and 0.2. With 0.1, flat metrics still work beside them. */

import { assertEquals, assertMatch } from "@std/assert";
import { Registry, Schema, type Supervisor, toPrometheus, Worker } from "../../metrics/mod.ts";
import { supervising, valuesOf } from "../metrics/supervised.ts";
import { recorder, until } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { bothWays, loadRelease, type Packbus } from "./release.ts";

const test = await testsWith("release");
const GAUGES = ["sum", "max", "min", "latest"] as const;

function work({ registry }: Worker, amount: number): void {
  registry.counter("hits", { help: "Hits", labels: ["route"] }).labels({ route: "/é" }).increment(
    amount,
  );
  registry.histogram("wait", { buckets: [5] }).observe(amount);
  for (const aggregate of GAUGES) registry.gauge(aggregate, { aggregate }).set(amount);
}

async function shareAreas(reading: Packbus, writing: Packbus, mode: "mapped" | "file") {
  using dir = tempDir();
  const onError = recorder();
  const address = `unix://${dir.path}/s`;
  const listen = () =>
    reading.metrics.Supervisor.listen(address, { path: `${dir.path}/shm`, mode, onError });
  const reconnect = { minDelay: 2, maxDelay: 10 };
  const join = () =>
    writing.metrics.Worker.connect(address, {
      state: { name: "web" },
      mode,
      flushInterval: 2,
      reconnect,
    });
  const sees = async (supervisor: Supervisor, expected: unknown[]) => {
    const all = () =>
      ["hits", "wait", ...GAUGES].flatMap((name) => Object.values(valuesOf(supervisor, name)));
    await until(() => `${all()}` === `${expected}`).finally(() => assertEquals(all(), expected));
  };

  await using first = await listen();
  await using staying = await join();
  await using leaving = await join();
  assertEquals(staying.mode, mode);
  work(leaving, 10);
  work(staying, 1);
  await sees(first, [11, [1, 2, 11], 11, 10, 1, 1]);
  assertMatch(reading.metrics.toPrometheus(first), /hits_total Hits\n.*\n.*route="\/é".* 11$/m);

  // Enough for the area to grow, and for its log to move.
  const many = staying.registry.gauge("many", { labels: ["key"] });
  for (let key = 0; key < 5000; key++) many.labels({ key }).set(key);
  for (let key = 0; key < 4998; key++) many.remove({ key });
  await until(() => `${Object.values(valuesOf(first, "many"))}` === "4998,4999");

  await leaving.close();
  await sees(first, [11, [1, 2, 11], 1, 1, 1, 1]);
  await first.close();
  await using second = await listen();
  await sees(second, [1, [1, 1, 1], 1, 1, 1, 1]);
  assertEquals(onError.seen, []);
}

for (const mode of ["mapped", "file"] as const) {
  test(
    `${mode}: a supervisor reads the other version's areas, as they grow, leave and return`,
    bothWays((reading, writing) => shareAreas(reading, writing, mode), "0.2"),
  );
}

test("under 0.2's supervisor what it cannot read is left out, and the user is told once", async () => {
  const { metrics: old } = await loadRelease("0.2");
  using dir = tempDir();
  const onError = recorder();
  await using supervisor = await old.Supervisor.listen(`unix://${dir.path}/s`, {
    path: `${dir.path}/shm`,
    onError,
  });
  const registry = new Registry({ labels: { app: "shop" } });
  const get = () => ({ name: "theirs", type: "counter", values: [{ value: 1 }] });
  const metrics = [{ name: "theirs", get }];
  registry.include({ getMetricsAsArray: () => metrics });
  registry.gauge("size", { collect: (gauge) => gauge.set(2) });
  await using _worker = await Worker.connect(supervisor.address, { registry, onError });
  const info = registry.gauge("info", { labels: Array.from({ length: 17 }, (_, at) => `l${at}`) });
  info.set(1);
  info.clear();
  registry.counter("jobs", { maxSeries: 1 }).increment();
  await onError.nth(1);
  assertEquals(old.toPrometheus(supervisor, { prefix: "" }).match(/^\w+\{.*app.*/gm), [
    'jobs_total{service="unknown",app="shop"} 1',
    'size{service="unknown",app="shop"} 2',
  ]);
  assertEquals([valuesOf(supervisor, "theirs"), onError.seen.length], [{}, 1]);
  assertMatch(String(onError.seen[0]), /included metrics, or a family with over 16 labels/);
});

test("under 0.1's supervisor flat metrics work, and the user is told once of the rest", async () => {
  const { metrics: old } = await loadRelease("0.1");
  using dir = tempDir();
  await using supervisor = await old.Supervisor.listen(`unix://${dir.path}/s`, {
    path: `${dir.path}/shm`,
  });
  const onError = recorder();
  const schema = Schema.build({ total: "u64" });
  await using worker = await Worker.connect(supervisor.address, { schema, onError });
  worker.registry.increment("total");
  for (const name of ["a", "b"]) worker.registry.counter(name).increment();
  assertEquals(supervisor.sample().services, { unknown: { total: 1, worker_count: 1 } });
  assertEquals(onError.seen.length, 1);
  assertMatch(String(onError.seen[0]), /reads only flat metrics/);
  assertMatch(toPrometheus(worker.registry), /^packbus_a_total 1$/m);
});

test("0.1's worker leaves the offer of an area alone, beside a worker that takes it", async () => {
  const { metrics: old } = await loadRelease("0.1");
  await using scope = await supervising();
  const schema = old.Schema.build({ total: "u64" });
  await using theirs = await old.Worker.connect(scope.supervisor.address, {
    schema,
    state: { name: "web" },
  });
  await using ours = await scope.join();
  theirs.registry.increment("total");
  ours.registry.counter("jobs").increment();
  assertEquals(toPrometheus(scope.supervisor).match(/^packbus\w+/gm), [
    "packbus_jobs_total",
    "packbus_total",
    "packbus_workers",
    "packbus_worker_stuck_seconds",
  ]);
  assertEquals([...Deno.readDirSync(scope.dir)].map(({ name }) => name).sort(), ["s", "shm"]);
  assertEquals(scope.errors(), []);
});
