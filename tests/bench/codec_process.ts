/**
 * The codec benchmark's program on Deno, Node and Bun. `race FILE...` races those rows, and
 * `unpack CODEC FILE` and `pack CODEC JSON` print the milliseconds of one codec's first call.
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
  const input = mode === "pack" ? parse(args[1]!) : readFileSync(args[1]!);
  console.log(`${time(() => mode === "pack" ? codec.pack(input) : codec.unpack(input))}`);
}
