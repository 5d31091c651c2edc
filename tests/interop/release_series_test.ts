/** Series need a supervisor of today's, and cost a worker nothing else under the release's. */

import { assertEquals, assertMatch } from "@std/assert";
import { Schema, toPrometheus, Worker } from "../../metrics/mod.ts";
import { supervising } from "../metrics/supervised.ts";
import { recorder } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { loadRelease } from "./release.ts";

const test = await testsWith("release");

test("under the release's supervisor flat metrics work, and the user is told once of the rest", async () => {
  const { metrics: old } = await loadRelease();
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

test("the release's worker leaves the offer of an area alone, beside a worker that takes it", async () => {
  const { metrics: old } = await loadRelease();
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
