/** Runs the upload recipe, on whichever runtime. */

import { assertEquals, assertStringIncludes } from "@std/assert";
import { createHash, randomBytes } from "node:crypto";
import { LOOPBACK } from "../support/events.ts";
import { output, run, start, tempDir } from "../support/processes.ts";

export async function checkUpload(command: (script: string, ...args: string[]) => string[]) {
  using from = tempDir(), to = tempDir();
  const content = randomBytes(3_000_000);
  const digest = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");
  for (const name of ["film.bin", ".hidden"]) Deno.writeFileSync(`${from.path}/${name}`, content);
  await using server = start(command("server.mjs", to.path, LOOPBACK));
  const address = await server.line();
  const upload = (name: string) => command("client.mjs", `${from.path}/${name}`, address);
  assertEquals(
    await output(upload("film.bin")),
    `Stored 3000000 bytes with SHA-256 ${digest(content)}\n`,
  );
  assertStringIncludes((await run(upload(".hidden"))).stderr, "Cannot store a file named .hidden");
  assertStringIncludes((await run(upload("missing"))).stderr, "ENOENT");
  assertEquals([...Deno.readDirSync(to.path)].map(({ name }) => name), ["film.bin"]);
  assertEquals(digest(Deno.readFileSync(`${to.path}/film.bin`)), digest(content));
}
