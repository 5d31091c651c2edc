/** Small programs with popular packages in the middle, each run on a local object and through `wrap`. */

import { assertMatch } from "@std/assert";
import { cpSync } from "node:fs";
import { output, repoPath } from "../support/processes.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

const PACKAGES = [
  "compression@1.8.2",
  "eventemitter3@5.0.4",
  "express@5.3.0",
  "lodash@4.18.1",
  "mitt@3.0.1",
  "morgan@1.12.1",
  "rxjs@7.8.2",
  "zod@4.6.7",
];

const [{ test: nodeTest }] = RUNTIMES as [typeof RUNTIMES[0]];
const runtimes = [
  ...RUNTIMES.map(({ command, ...rest }) => ({ ...rest, command: [command] })),
  { name: "Deno", command: [Deno.execPath(), "run", "-A"], test: nodeTest },
];

for (const { name, command, test } of runtimes) {
  test(`local and remote programs agree on ${name}`, async () => {
    using project = await npmProject(...PACKAGES);
    cpSync(repoPath("tests/interop/peers/local_remote"), project.path, { recursive: true });
    const printed = await output([...command, "main.mjs"], { cwd: project.path });
    assertMatch(printed, /^[1-9]\d+ programs agree\n$/);
  });
}
