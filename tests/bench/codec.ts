/**
 * Packs and unpacks beside the other JavaScript codecs, on each runtime. Arguments are paths of JSON
 * documents, and any of `--deno`, `--node`, `--bun` and `--chromium`; the default is the first three.
 * `--only=PATTERN` picks rows by name, where a fresh process is "first". `--quick` takes fewer turns,
 * and `--cpu` counts CPU time, which a busy machine disturbs less.
 */

import { build, stop } from "esbuild";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { pack } from "../../codec/mod.ts";
import { BUN } from "../interop/peers.ts";
import { denoScript, output, repoPath, run, tempDir } from "../support/processes.ts";
import { raceInChromium } from "./codec_chromium.ts";
import { CONTENDERS } from "./codec_contenders.ts";
import {
  fileRow,
  firstDocument,
  otherRows,
  remadeRow,
  type Row,
  standardRows,
} from "./documents.ts";
import {
  duration,
  holdToReleases,
  percentile,
  printSlides,
  printTable,
  ratio,
  shuffled,
  splitName,
  times,
} from "./measure.ts";
import { pathFor, withTwins } from "./releases.ts";

const FRESH_PROCESSES = 11;
/** Beside the peers, so that Node and Bun find them. */
const BUILT = repoPath("tests/bench/node_modules/.packbus");

const config = `--config=${repoPath("tests/bench/deno.json")}`;
const COMMANDS: Record<string, string[]> = {
  deno: denoScript("tests/bench/codec_process.ts", [], ["-A", config]),
  node: ["node", `${BUILT}/tests/bench/codec_process.mjs`],
  bun: [BUN, `${BUILT}/tests/bench/codec_process.mjs`],
};

/** Strips the types and keeps a module for each file, as the tarball does. */
async function transpile(root: string, outdir: string, entryPoints: string[]): Promise<void> {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints,
    outbase: root,
    outdir,
    outExtension: { ".js": ".mjs" },
    write: false,
  });
  for (const { path, text } of outputFiles) {
    Deno.mkdirSync(dirname(path), { recursive: true });
    Deno.writeTextFileSync(path, text.replaceAll('.ts"', '.mjs"'));
  }
}

await transpile(repoPath(""), BUILT, [
  "codec/**/*.ts",
  "tests/bench/codec_*.ts",
  "tests/bench/measure.ts",
]);
const releases: Record<string, string> = {};
for (const name of withTwins("packbus").slice(1)) {
  const outdir = `${BUILT}/${splitName(name).release}`;
  await transpile(await pathFor(name, ""), outdir, ["codec/**/*.ts"]);
  releases[name] = pathToFileURL(`${outdir}/codec/mod.mjs`).href;
}

using folder = tempDir();
let saved = 0;

function save(content: string | Uint8Array): string {
  const path = `${folder.path}/${saved++}`;
  Deno.writeFileSync(
    path,
    typeof content === "string" ? new TextEncoder().encode(content) : content,
  );
  return path;
}

const only = new RegExp(Deno.args.find((arg) => arg.startsWith("--only="))?.slice(7) ?? "");
const saveRows = (rows: Row[]) =>
  rows.filter(({ name }) => only.test(name)).map((row) => save(JSON.stringify(row)));

/** The median of each codec's first calls, in new processes that take turns. */
async function reportFirstCalls(command: string[]): Promise<void> {
  const document = firstDocument();
  const [packed, json] = [save(pack(document)), save(JSON.stringify(document))];
  const names = [...Object.keys(CONTENDERS), ...Object.keys(releases)];
  const table = [["A fresh process", "packbus", ...names.slice(1).map((name) => `vs ${name}`)]];
  for (const action of ["unpack", "pack"]) {
    const rows = names.map((name) => ({ name, rates: [] as number[] }));
    for (let round = 0; round < FRESH_PROCESSES; round++) {
      for (const { name, rates } of shuffled(rows, round)) {
        const file = action === "pack" || name === "JSON" ? json : packed;
        rates.push(1000 / Number(await output([...command, action, releases[name] ?? name, file])));
      }
    }
    const [ours, ...theirs] = rows;
    const ratios = theirs.map((row) => times(ratio(ours!, row)));
    table.push([`First ${action}`, duration(1e9 / percentile(ours!.rates, 0.5)), ...ratios]);
    holdToReleases(`First ${action}`, rows);
  }
  printTable(table);
  printSlides();
}

const flags = Deno.args.filter((arg) => arg.startsWith("--")).map((flag) => flag.slice(2));
const chosen = [...Object.keys(COMMANDS), "chromium"].filter((name) => flags.includes(name));
const paths = Deno.args.filter((arg) => !arg.startsWith("--"));
const tables = [standardRows(), [...otherRows(), ...paths.map(fileRow)], [remadeRow()]].map(
  saveRows,
).filter((files) => files.length > 0);
const settings = { releases, isQuick: flags.includes("quick"), usesCpuTime: flags.includes("cpu") };

for (const name of chosen.length > 0 ? chosen : Object.keys(COMMANDS)) {
  const command = COMMANDS[name];
  if (command === undefined) {
    console.log("\n## Chromium");
    for (const files of tables) await raceInChromium(files);
    continue;
  }
  const version = await run([command[0]!, "--version"]).catch(() => undefined);
  console.log(`\n## ${name}: ${version?.stdout.split("\n")[0] ?? "not installed, so left out"}`);
  if (version === undefined) continue;
  for (const files of tables) {
    // A table takes longer than `output` waits.
    const args = [...command.slice(1), "race", JSON.stringify(settings), ...files];
    const { code } = await new Deno.Command(command[0]!, { args }).spawn().status;
    if (code !== 0) throw new Error(`The race on ${name} ended with ${code}`);
  }
  if (only.test("first")) await reportFirstCalls(command);
}
await stop();
