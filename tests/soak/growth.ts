/** Time and memory at the usual size and at ten times that. Only memory is asserted. */

import { assert } from "@std/assert";
import { Schema, SERVER_FIELDS, Supervisor, Worker } from "../../metrics/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { percentile } from "../bench/measure.ts";
import { tempDir } from "../support/processes.ts";
import { launch } from "./launch.ts";
import { count, heapNow, memory, say, timed } from "./scale.ts";

/** `work` calls `atPeak` when it holds the most. */
type Work = (size: number, atPeak: () => void) => Promise<unknown>;

async function compare(name: string, usual: number, work: Work): Promise<void> {
  const results = [];
  await work(usual * 10, () => {});
  for (const size of [usual, usual * 10]) {
    const times = [];
    for (let round = 0; round < 3; round++) {
      times.push((await timed(() => work(size, () => {})))[1]);
    }
    const before = await memory();
    let bytes = 0;
    await work(size, () => void (bytes = heapNow() - before.heapUsed));
    results.push({ ms: percentile(times, 0.5), bytes });
  }
  const [time, heap] = [results[1]!.ms / results[0]!.ms, results[1]!.bytes / results[0]!.bytes];
  say(
    `${count(usual)} and ${count(usual * 10)} ${name}: ${time.toFixed(1)}x the time, ${
      heap.toFixed(1)
    }x the heap`,
  );
  assert(results[1]!.bytes < Math.max(results[0]!.bytes, 0) * 15 + 2e6);
}

await using server = await launch();
await using session = await rpc.connect(server.rpcAddress);

await compare("records in a message", 20_000, async (length, atPeak) => {
  const answer = await session.call(
    "echo",
    0,
    Array.from({ length }, (_, id) => ({ id, name: `customer ${id}`, score: id / 7 })),
  );
  atPeak();
  return (answer as unknown[]).length;
});

await compare("calls in flight", 10_000, async (length, atPeak) => {
  const calls = Array.from({ length }, () => session.call("ignore"));
  atPeak();
  await Promise.all(calls);
});

await compare("workers that join, are sampled and leave", 100, async (length, atPeak) => {
  using dir = tempDir();
  await using supervisor = await Supervisor.listen(`unix://${dir.path}/s`, {
    path: `${dir.path}/shm`,
  });
  const workers = [];
  while (workers.length < length) {
    workers.push(await Worker.connect(supervisor.address, { schema: Schema.build(SERVER_FIELDS) }));
  }
  assert(supervisor.sample().workers.length === length);
  atPeak();
  await Promise.all(workers.map((worker) => worker.close()));
});
