/**
 * Builds dist/ for npm, as Rollup's configuration: package.json's `prepare` runs it.
 *
 * `deno pack` gives JavaScript and types. Rollup joins the many small modules, which Node is slow to
 * load, into a few that the entry points share. What loads on demand still does.
 */

import { execSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

const work = mkdtempSync(join(tmpdir(), "packbus-"));
process.on("exit", () => rmSync(work, { recursive: true }));
const packed = join(work, "package");

// Deno warns of each module that has no public type. Its output is shown only if it fails.
execSync(`deno pack --allow-dirty --no-source-maps --output "${join(work, "deno.tgz")}"`, {
  env: { ...process.env, DENO_NO_PACKAGE_JSON: "1" },
  stdio: "pipe",
});
execSync("tar -xzf deno.tgz", { cwd: work });

const entries = Object.entries(JSON.parse(readFileSync("deno.json", "utf8")).exports)
  .map(([entry, path]) => [entry.slice(2) || "mod", path.slice(2, -".ts".length)]);

// The types are CommonJS, which both kinds of module may import, so each class has one type.
rmSync("dist", { recursive: true, force: true });
mkdirSync("dist/cjs", { recursive: true });
cpSync(packed, "dist/cjs/types", {
  recursive: true,
  filter: (path) => !/(\.js|\.json|\.md|LICENSE)$/.test(path),
});
writeFileSync("dist/cjs/package.json", '{ "type": "commonjs" }\n');
for (const [name, path] of entries) {
  writeFileSync(`dist/${name}.d.ts`, `export * from "./cjs/types/${path}.js";\n`);
  writeFileSync(`dist/cjs/${name}.d.ts`, `export * from "./types/${path}.js";\n`);
}
cpSync(".ci/npm_bin.mjs", "dist/bin.js");

/** Deno moves a key such as `[Symbol.iterator]` into a variable, and bundlers then keep the class. */
const inlineKeys = {
  name: "inline keys",
  transform(code) {
    for (const [line] of code.matchAll(/^(_computedKey\d* = [\w.]+(, |;\n))+/gm)) {
      if (!line.endsWith("\n")) continue;
      code = code.replace(line, "");
      for (const [, name, key] of line.matchAll(/(\w+) = ([\w.]+)/g)) {
        code = code.replaceAll(`[${name}]`, `[${key}]`);
      }
    }
    return code;
  },
};

const output = {
  chunkFileNames: "parts/[name].js",
  generatedCode: "es2015",
  minifyInternalExports: false,
};

export default {
  input: Object.fromEntries(entries.map(([name, path]) => [name, join(packed, `${path}.js`)])),
  external: /^node:/,
  plugins: [inlineKeys],
  output: [
    { ...output, dir: "dist", format: "es" },
    // Jest's modules can neither require an ES module nor use import().
    { ...output, dir: "dist/cjs", format: "cjs", dynamicImportInCjs: false },
  ],
};
