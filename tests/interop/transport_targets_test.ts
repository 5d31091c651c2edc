/** The targets that Node and Bun bring, from the tarball. */

import { assertEquals } from "@std/assert";
import { output, repoPath } from "../support/processes.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`${name} connects threads, children and streams`, async () => {
    using project = await npmProject();
    project.add("transport_node.mjs", "transport_checks.mjs", "transport_far_end.mjs");
    assertEquals(await output([command, "transport_node.mjs"], { cwd: project.path }), "done\n");
  });

  test(`${name} serves and dials WebSockets`, async () => {
    using project = await npmProject("ws@8.23.4");
    project.add("transport_ws.mjs", "transport_checks.mjs");
    const args = ["transport_ws.mjs", repoPath("tests/fixtures/tls")];
    assertEquals(await output([command, ...args], { cwd: project.path }), "done\n");
  });
}
