/** `deno task bench [PART]... [FILE.json]...` runs each part in a process of its own. */

import { resolve } from "node:path";
import { denoScript, repoPath } from "../support/processes.ts";

const PARTS = ["codec", "calls", "metrics", "sizes"];
const chosen = PARTS.filter((part) => Deno.args.includes(part));
const paths = Deno.args.filter((arg) => !PARTS.includes(arg))
  .map((path) => resolve(Deno.env.get("INIT_CWD") ?? ".", path));

for (const part of chosen.length > 0 ? chosen : PARTS) {
  const flags = ["-A", `--config=${repoPath("tests/bench/deno.json")}`];
  const [command, ...args] = denoScript(`tests/bench/${part}.ts`, paths, flags);
  const { code } = await new Deno.Command(command!, { args }).spawn().status;
  if (code !== 0) Deno.exit(code);
}
