/** `deno task soak [--short] [--seed=N] [PART...]` runs each part in a process with a 1 GiB heap. */

import { count, HEAP_FLAGS, say } from "./scale.ts";
import { denoScript } from "../support/processes.ts";

const PARTS = [
  "faults",
  "silence",
  "throttling",
  "refusals",
  "endings",
  "connections",
  "mutations",
  "heap",
  "limits",
  "capacity",
  "growth",
  "streams",
  "nats",
  "shm",
];
const chosen = PARTS.filter((part) => Deno.args.includes(part));
const parts = chosen.length > 0 ? chosen : PARTS;

let failed = 0;
for (const part of parts) {
  console.log(`\n${part}`);
  const [command, ...args] = denoScript(`tests/soak/${part}.ts`, Deno.args, HEAP_FLAGS);
  const began = performance.now();
  // A part that hangs, or leaves a timer or a socket behind, does not end by itself and fails here.
  const child = new Deno.Command(command!, { args }).spawn();
  const timer = setTimeout(() => child.kill("SIGKILL"), 900_000);
  if (!(await child.status).success) failed++;
  clearTimeout(timer);
  say(`(${count((performance.now() - began) / 1000)} s)`);
}
console.log(`\nsoak: ${parts.length - failed} passed, ${failed} failed`);
Deno.exit(failed > 0 ? 1 : 0);
