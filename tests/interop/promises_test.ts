/** The promises of tests/promises/, from the tarball, and for transports that need other programs. */

import { type Entry, keepPromises, onDeno, TRANSPORTS } from "../promises/suite.ts";
import type { Runtime } from "../promises/transport.ts";
import { denoScript, output } from "../support/processes.ts";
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
  const bundle = (...args: string[]) =>
    output([
      `${project.path}/node_modules/.bin/esbuild`,
      ...["--bundle", "--platform=node", "--format=esm", "--out-extension:.js=.mjs"],
      `--outdir=${project.path}`,
      ...args,
    ]);
  await bundle("--packages=external", "--target=node20", ...paths);
  for (const { file } of entries) {
    const path = `${project.path}/${file}.mjs`;
    Deno.writeTextFileSync(path, Deno.readTextFileSync(path).replace(PACKAGE, '"$2$3"'));
  }
  // These start anew for each link, which is far quicker from one file.
  const children = entries.filter(({ transport }) => transport.startsPeer)
    .map(({ file }) => `${project.path}/${file}.mjs`);
  if (children.length > 0) await bundle("--allow-overwrite", ...children);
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

const inPages = TRANSPORTS.filter(({ transport }) => transport.runtimes?.includes("Chromium"));
for (const entry of inPages) {
  const runner = denoScript("tests/promises/page/runner.ts");
  (await testsWith("chromium"))(
    `${entry.file} keeps its promises in Chromium`,
    (t) => keepPromises(t, [entry], ({ path }) => ({ runtime: "Chromium", runner, script: path })),
  );
}

for (const entry of TRANSPORTS.filter((each) => each.transport.needs && !inPages.includes(each))) {
  const needs = entry.transport.needs as Parameters<typeof testsWith>;
  const title = `${entry.file} keeps its promises on`;
  (await testsWith(...needs))(`${title} Deno`, (t) => keepPromises(t, [entry], onDeno));
  for (const { name, command } of RUNTIMES) {
    const runtime = ({ Node: "node", Bun: "bun" } as const)[name as "Node"] ?? "node-newest";
    const test = await testsWith("node", runtime, ...needs);
    test(`${title} ${name}`, (t) => offDeno(t, [entry], name, command));
  }
}
