/**
 * `deno task bench [PART]... [FILE.json]... [--FLAG]...` runs each part in a process of its own.
 * With `--releases`, each runs beside the earlier releases, and ends with the rows that have slid.
 * `--chart` measures only the headline ratios, and draws them in docs/speed.svg.
 */

import { resolve } from "node:path";
import { denoScript, repoPath } from "../support/processes.ts";

const PARTS = [
  "codec",
  "calls",
  "bytes",
  "streams",
  "http",
  "threads",
  "nats",
  "shm",
  "metrics",
  "sizes",
];
const chosen = PARTS.filter((part) => Deno.args.includes(part));
const isFlag = (arg: string) => arg.startsWith("--");
const paths = Deno.args.filter((arg) => !PARTS.includes(arg) && !isFlag(arg))
  .map((path) => resolve(Deno.env.get("INIT_CWD") ?? ".", path));

const parts = Deno.args.includes("--chart") ? ["chart"] : chosen.length > 0 ? chosen : PARTS;
const scripts = parts.flatMap((part) =>
  part === "metrics" && Deno.args.includes("--releases") ? [part, "metrics_releases"] : part
);

for (const part of scripts) {
  const flags = ["-A", `--config=${repoPath("tests/bench/deno.json")}`];
  const own = [...part === "codec" ? paths : [], ...Deno.args.filter(isFlag)];
  const [command, ...args] = denoScript(`tests/bench/${part}.ts`, own, flags);
  const { code } = await new Deno.Command(command!, { args }).spawn().status;
  if (code !== 0) Deno.exit(code);
}
