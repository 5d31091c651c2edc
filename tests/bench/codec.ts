/**
 * Packs and unpacks beside the other JavaScript codecs, on each runtime. Arguments are paths of JSON
 * documents, and any of `--deno`, `--node`, `--bun` and `--chromium`; the default is the first three.
 */

import { build, stop } from "esbuild";
import { dirname } from "node:path";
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
import { duration, percentile, printTable } from "./measure.ts";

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
async function transpile(): Promise<void> {
  const { outputFiles } = await build({
    absWorkingDir: repoPath(""),
    entryPoints: ["codec/**/*.ts", "tests/bench/codec_*.ts", "tests/bench/measure.ts"],
    outdir: BUILT,
    outExtension: { ".js": ".mjs" },
    write: false,
  });
  for (const { path, text } of outputFiles) {
    Deno.mkdirSync(dirname(path), { recursive: true });
    Deno.writeTextFileSync(path, text.replaceAll('.ts"', '.mjs"'));
  }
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

const saveRows = (rows: Row[]) => rows.map((row) => save(JSON.stringify(row)));

/** The median of each codec's first calls, in new processes that take turns. */
async function reportFirstCalls(command: string[]): Promise<void> {
  const document = firstDocument();
  const [packed, json] = [save(pack(document)), save(JSON.stringify(document))];
  const names = Object.keys(CONTENDERS);
  const table = [["A fresh process", "packbus", ...names.slice(1).map((name) => `vs ${name}`)]];
  for (const action of ["unpack", "pack"]) {
    const samples = names.map((): number[] => []);
    for (let round = 0; round < FRESH_PROCESSES; round++) {
      for (const [place, name] of names.entries()) {
        const file = action === "pack" || name === "JSON" ? json : packed;
        samples[place]!.push(Number(await output([...command, action, name, file])));
      }
    }
    const [ours, ...theirs] = samples.map((runs) => percentile(runs, 0.5));
    const ratios = theirs.map((ms) => `${(ms / ours!).toFixed(2)}x`);
    table.push([`First ${action}`, duration(ours! * 1e6), ...ratios]);
  }
  printTable(table);
}

const flags = Deno.args.filter((arg) => arg.startsWith("--")).map((flag) => flag.slice(2));
const chosen = [...Object.keys(COMMANDS), "chromium"].filter((name) => flags.includes(name));
const paths = Deno.args.filter((arg) => !arg.startsWith("--"));
const tables = [standardRows(), [...otherRows(), ...paths.map(fileRow)], [remadeRow()]].map(
  saveRows,
);

await transpile();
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
  for (const files of tables) console.log(await output([...command, "race", ...files]));
  await reportFirstCalls(command);
}
await stop();
