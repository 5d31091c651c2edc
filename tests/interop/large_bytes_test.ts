/** Large bytes on the runtimes whose sockets are Node's. */

import { assertEquals } from "@std/assert";
import { output } from "../support/processes.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`large arrays arrive whole and unshared on ${name}`, async () => {
    using project = await npmProject();
    project.add("large_bytes.mjs");
    assertEquals(await output([command, "large_bytes.mjs"], { cwd: project.path }), "30 arrays\n");
  });
}
