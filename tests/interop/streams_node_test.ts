/** Node's streams, on the runtimes that run the tarball. */

import { assertEquals } from "@std/assert";
import { checkUpload } from "../bus/streams_upload.ts";
import { output, repoPath } from "../support/processes.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`streams travel on ${name}, and the upload recipe runs`, async () => {
    using project = await npmProject();
    for (
      const path of [
        "tests/interop/streams_node.mjs",
        "examples/upload/server.mjs",
        "examples/upload/client.mjs",
      ]
    ) {
      Deno.copyFileSync(repoPath(path), `${project.path}/${path.split("/").at(-1)}`);
    }
    assertEquals(await output([command, "streams_node.mjs"], { cwd: project.path }), "ok\n");
    await checkUpload((script, ...args) => [command, `${project.path}/${script}`, ...args]);
  });
}
