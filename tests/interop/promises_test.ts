/** The promises of tests/promises/, from the tarball, and for transports that need other programs. */

import { type Entry, keepPromises, onDeno, TRANSPORTS } from "../promises/suite.ts";
import type { Runtime } from "../promises/transport.ts";
import { output } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

const PACKAGE = /"npm:((@?[^@"]+)@[^/"]+)([^"]*)"/g;

/** A project that has each transport's file as plain JavaScript, and the packages that it names. */
async function projectOf(entries: readonly Entry[]) {
  const paths = entries.map(({ path }) => path);
  const packages = paths.flatMap((path) =>
    [...Deno.readTextFileSync(path).matchAll(PACKAGE)].map(([, pinned]) => pinned!)
  );
  const project = await npmProject("esbuild@0.28.2", ...new Set(packages));
  const flags = "--bundle --packages=external --platform=node --target=node20 --format=esm";
  const out = [`--outdir=${project.path}`, "--out-extension:.js=.mjs"];
  await output([
    `${project.path}/node_modules/.bin/esbuild`,
    ...paths,
    ...flags.split(" "),
    ...out,
  ]);
  for (const { file } of entries) {
    const path = `${project.path}/${file}.mjs`;
    Deno.writeTextFileSync(path, Deno.readTextFileSync(path).replace(PACKAGE, '"$2$3"'));
  }
  return project;
}

async function offDeno(t: Deno.TestContext, entries: Entry[], name: string, command: string) {
  using project = await projectOf(entries);
  await keepPromises(t, entries, ({ file }) => ({
    runtime: name as Runtime,
    runner: [command],
    script: `${project.path}/${file}.mjs`,
  }));
}

const plain = TRANSPORTS.filter(({ transport }) => !transport.needs);
for (const { name, command, test } of RUNTIMES) {
  test(`every transport keeps its promises on ${name}`, (t) => offDeno(t, plain, name, command));
}

for (const entry of TRANSPORTS.filter(({ transport }) => transport.needs)) {
  const needs = entry.transport.needs as Parameters<typeof testsWith>;
  const title = `${entry.file} keeps its promises on`;
  (await testsWith(...needs))(`${title} Deno`, (t) => keepPromises(t, [entry], onDeno));
  for (const { name, command } of RUNTIMES) {
    const runtime = ({ Node: "node", Bun: "bun" } as const)[name as "Node"] ?? "node-newest";
    const test = await testsWith("node", runtime, ...needs);
    test(`${title} ${name}`, (t) => offDeno(t, [entry], name, command));
  }
}
