// ADDRESS ENDING: counts to 1,000 with prom-client, and then exits, throws, or at a line of input sticks.
import { Worker } from "@packbus/packbus/metrics";
import { once } from "node:events";
import { writeSync } from "node:fs";
import process from "node:process";
import prom from "prom-client";

const [address, ending] = process.argv.slice(2);
const { registry } = await Worker.connect(address, { mode: "file", state: { name: "web" } });
registry.include(prom.register);
const jobs = new prom.Counter({ name: "jobs", help: "Jobs" });
const wait = new prom.Histogram({ name: "wait", help: "Waits", buckets: [1] });
const size = new prom.Summary({ name: "size", help: "Sizes" });
new prom.Gauge({ name: "level", help: "Level" }).set(3);
for (let done = 0; done < 1000; done++) {
  registry.counter("ours").increment();
  jobs.inc();
  wait.observe(2);
  size.observe(2);
}
if (ending === "exit") process.exit(0);
if (ending === "throw") throw new Error("uncaught");
await once(process.stdin, "data");
writeSync(1, "stuck\n");
Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000);
