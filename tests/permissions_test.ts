/** The flags that the manual names are enough. */

import { assertEquals } from "@std/assert";
import { denoScript, output, tempDir } from "./support/processes.ts";
import { ca, identity } from "./support/tls.ts";

const NET = ["--allow-net"];
const FILES = [...NET, "--allow-read", "--allow-write"];
const attempt = (args: string[], flags: string[]) =>
  output(denoScript("tests/fixtures/least_permissions.ts", args, flags));

Deno.test("each transport works with only its own flags", async () => {
  using dir = tempDir();
  for (
    const address of [
      "tcp://:0",
      "udp://:0",
      "udp://localhost:0",
      "tls://:0",
      "ws://:0",
      `unix://${dir.path}/s`,
    ]
  ) {
    const flags = address.startsWith("unix") ? FILES : NET;
    assertEquals(await attempt([address, identity.cert, identity.key, ca], flags), "pong\n");
  }
});

Deno.test("a supervisor and a worker map their segments with FFI, and use the file without", async () => {
  using dir = tempDir();
  const args = [`unix://${dir.path}/s`, `${dir.path}/shm`];
  assertEquals([await attempt(args, [...FILES, "--allow-ffi"]), await attempt(args, FILES)], [
    "mapped 1\n",
    "file 1\n",
  ]);
});
