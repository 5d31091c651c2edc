import { assertEquals } from "@std/assert";
import { Schema, SegmentReader } from "../../metrics/mod.ts";
import { start } from "../support/processes.ts";
import { NODE_NEWEST } from "./peers.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`${name} maps a segment, by its own FFI or by koffi`, async () => {
    using project = await npmProject("koffi@3.3.4");
    project.add("metrics_mapper.mjs");
    const path = `${project.path}/segments`;
    const schema = Schema.build({ value: "u64" });
    for (const [offset, ...koffi] of [["70003"], ["8", "koffi"]]) {
      if (command === "node" && koffi.length === 0) continue;
      Deno.writeFileSync(path, new Uint8Array(80_000));
      const flags = command === NODE_NEWEST ? ["--no-warnings"] : [];
      await using worker = start(
        [command, ...flags, "metrics_mapper.mjs", path, offset!, ...koffi],
        { cwd: project.path },
      );
      assertEquals(await worker.line(), "mapped");
      using reader = await SegmentReader.open(schema, path, 8, Number(offset));
      assertEquals(reader.values, { value: 2 ** 40 });
    }
  });
}
