/** Exact values where users run them: on Node and Bun, and under jest and vitest. */

import { assertEquals, assertMatch } from "@std/assert";
import { cpSync } from "node:fs";
import { output, repoPath, run } from "../support/processes.ts";
import { NODE_NEWEST, testsWith } from "./peers.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`signals keep their promises on ${name}`, async () => {
    using project = await npmProject();
    const cwd = project.path;
    Deno.copyFileSync(repoPath("tests/bus/signal_cases.mjs"), `${cwd}/cases.mjs`);
    Deno.writeTextFileSync(
      `${cwd}/main.mjs`,
      `import { cases } from "./cases.mjs";
       for (const body of Object.values(cases)) await body();
       console.log("kept");`,
    );
    assertEquals(await output([command, "--expose-gc", "main.mjs"], { cwd }), "kept\n");
  });
}

const JEST = ["--experimental-vm-modules", "node_modules/jest/bin/jest.js", "--runInBand"];
const VITEST = ["node_modules/vitest/vitest.mjs", "run", "--globals", "--maxWorkers=1"];
const RUNNERS = {
  "jest": ["node", ...JEST],
  "jest on the newest Node": [NODE_NEWEST, ...JEST],
  "vitest": [NODE_NEWEST, ...VITEST],
  "vitest with jsdom": [NODE_NEWEST, ...VITEST, "--environment=jsdom"],
};

const test = await testsWith("node", "node-newest");

test("the testing recipe, and the manual's kinds of programs, pass", async (t) => {
  using project = await npmProject("jest@30.5.2", "vitest@5.1.2", "jsdom@31.3.0", "vue@3.5.48");
  cpSync(repoPath("examples/testing"), project.path, { recursive: true });
  project.add("values_runners.test.mjs");
  for (const [name, command] of Object.entries(RUNNERS)) {
    await t.step(`under ${name}`, async () => {
      const { code, stdout, stderr } = await run(command, { cwd: project.path });
      assertEquals(code, 0, stdout + stderr);
      assertMatch(stdout + stderr, /Test (Suites:|Files) +2 passed/);
    });
  }
});
