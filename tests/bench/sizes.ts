/**
 * What a page loads, minified and gzipped: at first, and as one file from the tarball. Then how long
 * Node takes to import the bus.
 * `--files` also names the files that weigh most, and `--no-import` leaves out the slow timing.
 */

import { build, type BuildOptions, type Metafile, stop } from "esbuild";
import { gzipSync } from "node:zlib";
import config from "../../deno.json" with { type: "json" };
import { npmProject } from "../interop/tarball.ts";
import { output, repoPath } from "../support/processes.ts";
import { percentile, printTable } from "./measure.ts";
import peers from "./package.json" with { type: "json" };

const LARGEST = 20;
const ROUNDS = 15;

/** Each program keeps only what it names, as a user's bundle does. */
const PROGRAMS: [name: string, source: string][] = [
  ["`pack` and `unpack`", 'export { pack, unpack } from "../../codec/mod.ts"'],
  ["msgpackr's", 'export { pack, unpack } from "msgpackr"'],
  ["The bus's `connect`", 'export { connect } from "../../bus/mod.ts"'],
  ["The web's `wrap`", 'export { wrap } from "../../bus/web.ts"'],
  ["Cap'n Web's session", 'export { newWebSocketRpcSession } from "capnweb"'],
  ...Object.entries(config.exports).filter(([entry]) => entry !== "./cli").map((
    [entry, path],
  ): [string, string] => [`All of \`packbus${entry.slice(1)}\``, `export * from "../../${path}"`]),
];

const ONE_FILE: [name: string, exported: string, from: string][] = [
  ["`wrap` from `packbus/web`", "wrap", `${config.name}/web`],
  ["`wrap` from `packbus/bus`", "wrap", `${config.name}/bus`],
  ["Cap'n Web's session", "newWebSocketRpcSession", "capnweb"],
  ["Comlink's `wrap`", "wrap", "comlink"],
];

const FOR_A_PAGE = {
  write: false,
  bundle: true,
  minify: true,
  format: "esm",
  platform: "browser",
  external: ["node:*"],
} satisfies BuildOptions;

/** The entry's chunk and those that it imports, without those that load on demand. */
function firstChunks(outputs: Metafile["outputs"]): Set<string> {
  const chunks = new Set(Object.keys(outputs).filter((path) => path.endsWith("/stdin.js")));
  for (const chunk of chunks) {
    for (const { kind, path, external } of outputs[chunk]!.imports) {
      if (kind === "import-statement" && !external) chunks.add(path);
    }
  }
  return chunks;
}

async function weigh(contents: string) {
  const { metafile: { outputs }, outputFiles } = await build({
    stdin: { contents, resolveDir: repoPath("tests/bench") },
    absWorkingDir: repoPath(""),
    outdir: "bundle",
    metafile: true,
    splitting: true,
    ...FOR_A_PAGE,
  });
  const chunks = firstChunks(outputs);
  const size = { minified: 0, gzipped: 0, later: 0 };
  for (const { path, contents } of outputFiles) {
    const isFirst = chunks.has(path.slice(repoPath("").length));
    if (isFirst) size.minified += contents.length;
    size[isFirst ? "gzipped" : "later"] += gzipSync(contents).length;
  }
  const files = [...chunks].flatMap((chunk) => Object.entries(outputs[chunk]!.inputs))
    .map(([path, { bytesInOutput }]) => ({ path, bytes: bytesInOutput }))
    .filter(({ bytes }) => bytes > 0).sort((a, b) => b.bytes - a.bytes);
  return { ...size, files };
}

/** The median in milliseconds of each, in new processes that take turns. */
async function importTimes(cwd: string, specifiers: string[]): Promise<number[]> {
  const script = `const start = performance.now();
    await import(process.argv[2]);
    console.log(performance.now() - start);`;
  Deno.writeTextFileSync(`${cwd}/time.mjs`, script);
  const times = specifiers.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, specifier] of specifiers.entries()) {
      const printed = await output(["node", "time.mjs", specifier], { cwd });
      times[index]!.push(Number(printed));
    }
  }
  return times.map((samples) => percentile(samples, 0.5));
}

const kB = (bytes: number) => `${(bytes / 1000).toFixed(1)} kB`;

const table = [["Loaded at first", "Minified", "Gzipped", "On demand, gzipped"]];
for (const [name, source] of PROGRAMS) {
  const { minified, gzipped, later, files } = await weigh(source);
  table.push([name, kB(minified), kB(gzipped), later > 0 ? kB(later) : ""]);
  if (Deno.args.includes("--files") && source.includes("../") && !source.includes("*")) {
    const rows = files.slice(0, LARGEST).map(({ path, bytes }) => [path, kB(bytes)]);
    printTable([[`${name}: the largest of ${files.length} files`, "Minified"], ...rows]);
  }
}
printTable(table);

const { capnweb, comlink } = peers.dependencies;
using project = await npmProject(`capnweb@${capnweb}`, `comlink@${comlink}`);
const oneFile = [["As one file", "Minified", "Gzipped"]];
for (const [name, exported, from] of ONE_FILE) {
  const stdin = { contents: `export { ${exported} } from "${from}"`, resolveDir: project.path };
  const { contents } = (await build({ stdin, ...FOR_A_PAGE })).outputFiles[0]!;
  oneFile.push([name, kB(contents.length), kB(gzipSync(contents).length)]);
}
await stop();
printTable(oneFile);

if (!Deno.args.includes("--no-import")) {
  const specifiers = [`${config.name}/bus`, "capnweb"];
  const times = await importTimes(project.path, specifiers);
  printTable([
    [`Import on Node ${(await output(["node", "--version"])).trim()}`, "Time"],
    ...specifiers.map((specifier, index) => [specifier, `${times[index]!.toFixed(1)} ms`]),
  ]);
}
