/** Joins a supervisor (ADDRESS TASK), and never returns to its event loop. It gives up after a minute. */

import { Worker } from "../../metrics/mod.ts";

const [address, task] = Deno.args;
const { registry } = await Worker.connect(address, { state: { name: "web" } });
const wait = registry.histogram("wait", { buckets: [1, 2], labels: ["key"] });
wait.labels({ key: "first" }).observe(2);
registry.gauge("level").set(3);
console.log("ready");
for (let round = 0; performance.now() < 60_000; round++) {
  if (task === "sleep") Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  else {
    // Series come and go, so the log moves again and again.
    wait.labels({ key: "steady" }).observe(1 + round % 3);
    wait.labels({ key: `${round}-${round}` }).observe(3);
    wait.remove({ key: `${round - 200}-${round - 200}` });
  }
}
