/** One worker of the demo, which starts it. */

import { bus, metrics, rpc } from "@packbus/packbus";
import type { Arithmetic, Queue } from "./demo.ts";

const [name, rpcAddress, busAddress, supervisorAddress] = Deno.args as [
  string,
  string,
  string,
  string,
];

await using worker = await metrics.Worker.connect(supervisorAddress, {
  schema: metrics.Schema.build({ checked_total: "u64", primes_total: "u64", busy: "u32" }),
  state: { name: "primes", worker: name },
});

await using session = await rpc.connect<Arithmetic>(rpcAddress);
console.log(
  `[rpc]     ${name} called add(20, 22) on ${rpcAddress}: ${await session.call("add", 20, 22)}`,
);

await using queue = await bus.wrap<Queue>(busAddress);
using job = await queue.take((number) => {
  console.log(
    `[bus]     ${name}'s callback was called over the Unix socket: job ${number} is yours`,
  );
});
const [from, to] = await job.range();
console.log(`[bus]     ${name} got a live Job, and asked it for its range: ${from} to ${to}`);

const checked = worker.registry.metric("checked_total");
const primes = worker.registry.metric("primes_total");
const gaps = worker.registry.histogram("gap", { buckets: [10], labels: ["worker"] })
  .labels({ worker: name });
const found: number[] = [];
worker.registry.metric("busy").track(() => {
  // Trial division, cut off after a while, so that a slow machine finishes too.
  const deadline = performance.now() + 3000;
  for (let n = from; n < to && (n % 1000 > 0 || performance.now() < deadline); n++) {
    let divisors = 0;
    for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) divisors++;
    checked.increment();
    if (n < 2 || divisors > 0) continue;
    primes.increment();
    gaps.observe(n - (found.at(-1) ?? from));
    found.push(n);
  }
});

const total = await job.finish(ReadableStream.from(found));
console.log(
  `[bus]     ${name} streamed ${found.length} primes to its Job; the server has ${total}`,
);
