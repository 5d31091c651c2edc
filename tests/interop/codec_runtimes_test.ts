/** The codec from the tarball, on the runtimes whose text routines and objects are not Deno's. */

import { assertEquals } from "@std/assert";
import { output } from "../support/processes.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`${name} packs text of every length, process.env and another realm's values`, async () => {
    using project = await npmProject();
    project.add("codec_values.mjs");
    assertEquals(await output([command, "codec_values.mjs"], { cwd: project.path }), "ok\n");
  });
}
