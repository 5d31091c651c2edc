/** The size of each entry point, bundled whole for a browser. */

import { gzipSync } from "node:zlib";
import { repoPath, run } from "../support/processes.ts";
import { printTable } from "./measure.ts";

const table = [["Entry point", "Minified", "Gzipped"]];
for (const entry of ["codec/", "rpc/", "bus/", "metrics/", ""]) {
  const args = ["bundle", "--quiet", "--platform=browser", "--minify", repoPath(`${entry}mod.ts`)];
  const { code, bytes, stderr } = await run([Deno.execPath(), ...args], { cwd: repoPath("") });
  if (code !== 0) throw new Error(stderr);
  const sizes = [bytes, gzipSync(bytes)].map(({ length }) => `${Math.round(length / 1000)} kB`);
  table.push([entry.slice(0, -1) || "all four", ...sizes]);
}
printTable(table);
