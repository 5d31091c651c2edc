import { collectGarbage } from "./harness.ts";
import { cases } from "./signal_cases.mjs";

await collectGarbage();
for (const [name, body] of Object.entries(cases)) Deno.test(`a signal ${name}`, body);
