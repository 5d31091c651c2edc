/** Type-checks each TypeScript block of the manual, and runs those that are not marked `no-run`. */

import { assert, assertEquals } from "@std/assert";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import config from "../deno.json" with { type: "json" };
import { output, repoPath, tempDir } from "./support/processes.ts";
import { slow } from "./support/test_kinds.ts";

const pages = [
  "README.md",
  ...[...Deno.readDirSync(repoPath("docs"))].map(({ name }) => `docs/${name}`),
];
const textOf = (page: string) => Deno.readTextFileSync(repoPath(page));

/** A Deno project with a file for each block. */
function manualProject() {
  const dir = tempDir();
  const url = (path: string) => pathToFileURL(repoPath(path)).href;
  const imports = Object.entries(config.exports).map((
    [entry, path],
  ) => [config.name + entry.slice(1), url(path)]);
  for (const name of Object.keys(config.imports)) imports.push([name, import.meta.resolve(name)]);
  Deno.writeTextFileSync(
    `${dir.path}/deno.json`,
    JSON.stringify({ imports: Object.fromEntries(imports) }),
  );
  const blocks = pages.flatMap((page) =>
    Array.from(
      textOf(page).matchAll(/^```(?:ts|typescript)(.*)\n([^]*?)^```$/gm),
      ([, flags, code], index) => {
        const file = `${page.replace(/\W/g, "_")}_${index + 1}.ts`;
        Deno.writeTextFileSync(`${dir.path}/${file}`, code!);
        return { file, runs: !flags!.includes("no-run") };
      },
    )
  );
  assert(blocks.length > 20);
  const deno = (...args: string[]) => output([Deno.execPath(), ...args], { cwd: dir.path });
  return { ...dir, blocks, deno };
}

slow.test("the manual's examples type-check", async () => {
  using project = manualProject();
  await project.deno("check", ...project.blocks.map(({ file }) => file));
});

Deno.test("the manual's examples run", async (t) => {
  using project = manualProject();
  for (const { file } of project.blocks.filter(({ runs }) => runs)) {
    await t.step(file, async () => void await project.deno("run", "-A", file));
  }
});

Deno.test("the manual's links lead somewhere", () => {
  const anchorsOf = (page: string) =>
    Array.from(
      textOf(page).matchAll(/^#+ (.*)/gm),
      ([, title]) => title!.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    Array.from(textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)).filter(
      ([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(repoPath(target)) || (anchor && !anchorsOf(target).includes(anchor));
      },
    ).map(([link]) => `${page} ${link}`)
  );
  assertEquals(broken, []);
});
