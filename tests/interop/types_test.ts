/** The bus's types under `tsc`, as npm's users get them. */

import { assertEquals } from "@std/assert";
import { repoPath, run } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { npmProject } from "./tarball.ts";

const test = await testsWith("node");

const SETTINGS = {
  "a browser's types alone": {
    lib: ["es2022", "esnext.disposable", "dom", "dom.asynciterable"],
    types: [],
  },
  "Node's types alone": { lib: ["es2022"], types: ["node"] },
  "both, and the strictest options": {
    lib: ["esnext", "dom"],
    types: ["node"],
    noUncheckedIndexedAccess: true,
    exactOptionalPropertyTypes: true,
  },
};

for (const version of ["5.9.3", "7.1.2"]) {
  test(`what compiles arrives as its type says, under tsc ${version}`, async (t) => {
    using project = await npmProject(`typescript@${version}`, "@types/node@26.6.12", "zod@4.6.7");
    const cwd = project.path;
    Deno.copyFileSync(repoPath("tests/bus/typed_program.ts"), `${cwd}/any.mts`);
    Deno.copyFileSync(repoPath("tests/interop/peers/values_types_node.mts.txt"), `${cwd}/node.mts`);
    for (const [name, options] of Object.entries(SETTINGS)) {
      await t.step(`with ${name}`, async () => {
        const config = {
          compilerOptions: {
            noEmit: true,
            strict: true,
            module: "nodenext",
            target: "es2022",
            ...options,
          },
          files: options.types.length > 0 ? ["any.mts", "node.mts"] : ["any.mts"],
        };
        Deno.writeTextFileSync(`${cwd}/tsconfig.json`, JSON.stringify(config));
        const { code, stdout } = await run(["node", "node_modules/typescript/bin/tsc"], { cwd });
        assertEquals([stdout, code], ["", 0]);
      });
    }
  });
}
