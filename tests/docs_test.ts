/** Type-checks each TypeScript block of the manual, and runs those that are not marked `no-run`. */

import { assert, assertEquals } from "@std/assert";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import config from "../deno.json" with { type: "json" };
import { output, repoPath, tempDir } from "./support/processes.ts";

const pages = [
  "README.md",
  ...[...Deno.readDirSync(repoPath("docs"))].map(({ name }) => `docs/${name}`),
];
const textOf = (page: string) => Deno.readTextFileSync(repoPath(page));

Deno.test("the manual's examples", async (t) => {
  using dir = tempDir();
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
  await t.step(
    "all type-check",
    async () => void await deno("check", ...blocks.map(({ file }) => file)),
  );
  for (const { file } of blocks.filter(({ runs }) => runs)) {
    await t.step(`${file} runs`, async () => void await deno("run", "-A", file));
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
