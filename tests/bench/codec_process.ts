/**
 * The codec benchmark's program on Deno, Node and Bun. `race SETTINGS FILE...` races those rows, and
 * `unpack CODEC FILE` and `pack CODEC JSON` print the milliseconds of one codec's first call. A
 * release's codec is given by its URL.
 */

import { readFileSync } from "node:fs";
import { argv, cpuUsage } from "node:process";
import { CONTENDERS, loadPackbus } from "./codec_contenders.ts";
import { report } from "./codec_race.ts";

const [mode, subject, ...paths] = argv.slice(2) as [string, string, ...string[]];
const parse = (path: string) => JSON.parse(readFileSync(path, "utf8"));

function cpuTime(): number {
  const { user, system } = cpuUsage();
  return (user + system) / 1000;
}

function time(run: () => unknown): number {
  const start = performance.now();
  run();
  return performance.now() - start;
}

if (mode === "race") {
  const { usesCpuTime, ...settings } = JSON.parse(subject);
  if (usesCpuTime) settings.now = cpuTime;
  await report(paths.length, (index) => Promise.resolve(parse(paths[index]!)), settings);
} else {
  const codec = await (CONTENDERS[subject]?.() ?? loadPackbus(import(subject)));
  const input = mode === "pack" ? parse(paths[0]!) : readFileSync(paths[0]!);
  console.log(`${time(() => mode === "pack" ? codec.pack(input) : codec.unpack(input))}`);
}
