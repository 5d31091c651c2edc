/**
 * The codec benchmark's program on Deno, Node and Bun. `race FILE...` races those rows, and
 * `first CODEC PACKED JSON` prints the milliseconds of one codec's first unpack and first pack.
 */

import { readFileSync } from "node:fs";
import { argv } from "node:process";
import { CONTENDERS } from "./codec_contenders.ts";
import { report } from "./codec_race.ts";

const [mode, ...args] = argv.slice(2);
const parse = (path: string) => JSON.parse(readFileSync(path, "utf8"));

function time(run: () => unknown): number {
  const start = performance.now();
  run();
  return performance.now() - start;
}

if (mode === "race") {
  await report(args.length, (index) => Promise.resolve(parse(args[index]!)));
} else {
  const codec = await CONTENDERS[args[0]!]!();
  const [bytes, value] = [readFileSync(args[1]!), parse(args[2]!)];
  console.log(JSON.stringify([time(() => codec.unpack(bytes)), time(() => codec.pack(value))]));
}
