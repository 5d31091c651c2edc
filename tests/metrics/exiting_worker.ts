/** Counts to 1,000 in file mode, and ends in the same turn of its loop: ADDRESS ENDING. */

import process from "node:process";
import { Schema, Worker } from "../../metrics/mod.ts";

const [address, ending] = Deno.args;
const schema = Schema.build({ flat_total: "u64" });
const { registry } = await Worker.connect(address, {
  mode: "file",
  schema,
  state: { name: "web" },
});
let done = 0;
registry.counter("collected", { collect: (counter) => counter.increment(done - counter.value) });
for (; done < 1000; done++) {
  registry.counter("jobs").increment();
  registry.increment("flat_total");
}
if (ending === "process.exit") process.exit(0);
if (ending === "Deno.exit") Deno.exit(0);
throw new Error("uncaught");
