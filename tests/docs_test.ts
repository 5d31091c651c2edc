/** Type-checks the manual's TypeScript, runs what is not marked `no-run`, and follows its links. */

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path/posix";
import { pathToFileURL } from "node:url";
import config from "../deno.json" with { type: "json" };
import { blocksOf, followGuide, GUIDE, PAGES, textOf } from "./support/manual.ts";
import { output, repoPath, tempDir } from "./support/processes.ts";
import { slow } from "./support/test_kinds.ts";

/** An empty Deno project that can import packbus, and the packages that the manual names. */
function project() {
  const dir = tempDir();
  const imports: Record<string, string> = {
    "@opentelemetry/api": "npm:@opentelemetry/api@1.9.0",
    ws: "npm:ws@8.23.4",
    zod: "npm:zod@4.6.7",
  };
  for (const [entry, path] of Object.entries(config.exports)) {
    imports[config.name + entry.slice(1)] = pathToFileURL(repoPath(path)).href;
  }
  for (const name of Object.keys(config.imports)) imports[name] = import.meta.resolve(name);
  Deno.writeTextFileSync(`${dir.path}/deno.json`, JSON.stringify({ imports }));
  const deno = (...args: string[]) => output([Deno.execPath(), ...args], { cwd: dir.path });
  return { ...dir, deno };
}

/** Writes a file for each sample outside the guide, all of which stand alone. */
function writeSamples(folder: string) {
  const samples = PAGES.filter((page) => !GUIDE.includes(page)).flatMap((page) =>
    blocksOf(textOf(page)).filter(({ language }) => language === "ts")
      .map((block, index) => ({ ...block, file: `${page.replace(/\W/g, "_")}_${index + 1}.ts` }))
  );
  for (const { file, code } of samples) Deno.writeTextFileSync(`${folder}/${file}`, code);
  assert(samples.length > 10);
  return samples;
}

slow.test("the manual's samples type-check", async () => {
  using dir = project();
  await dir.deno("check", ...writeSamples(dir.path).map(({ file }) => file));
});

Deno.test("the manual's samples run, and print what their comments say", async (t) => {
  using dir = project();
  for (const { file, code } of writeSamples(dir.path).filter(({ runs }) => runs)) {
    await t.step(file, async () => {
      const printed = await dir.deno("run", "-A", file);
      for (const [, said] of code.matchAll(/^console\.log.*; \/\/ (.*)/gm)) {
        assertStringIncludes(printed, said!);
      }
    });
  }
});

slow.test("the guide's application type-checks, and prints what each page says", async (t) => {
  using dir = project();
  const command = ([first, ...rest]: string[]) => [
    Deno.execPath(),
    ...first === "--test" ? ["test", "-A", ...rest] : ["run", "-qA", first!],
  ];
  await followGuide(t, { cwd: dir.path, command });
  await dir.deno("check", "after_*/*.ts");
});

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page: string): string[] {
  const prose = textOf(page).replace(/^```[^]*?^```$/gm, "");
  return Array.from(
    prose.matchAll(/^#+ (.*)/gm),
    ([, title]) => title!.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"),
  );
}

/** Where a page's links lead, from the repository's root. */
function linksOf(page: string) {
  return Array.from(
    textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ([, path, anchor]) => ({ page, target: path ? join(dirname(page), path) : page, anchor }),
  );
}

Deno.test("the manual's links and anchors lead somewhere", () => {
  const broken = PAGES.flatMap(linksOf).filter(({ target, anchor }) =>
    !existsSync(repoPath(target)) || (anchor && !anchorsOf(target).includes(anchor))
  );
  assertEquals(broken, []);
});

Deno.test("the README links to every page", () => {
  const linked = linksOf("README.md").map(({ target }) => target);
  assertEquals(PAGES.slice(1).filter((page) => !linked.includes(page)), []);
});

Deno.test("the pages that the source and the examples name exist", () => {
  const named = ["codec", "rpc", "bus", "metrics", "cli", "examples"].flatMap((folder) =>
    readdirSync(repoPath(folder), { recursive: true, encoding: "utf8" })
      .filter((name) => /\.(ts|[cm]js)$/.test(name) && !name.includes("node_modules"))
      .flatMap((name) => textOf(`${folder}/${name}`).match(/\bdocs\/[\w/]+\.md/g) ?? [])
  );
  assertEquals(named.filter((page) => !PAGES.includes(page)), []);
});
