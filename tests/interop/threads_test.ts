/** What goes to a thread: from the tarball on each runtime, and to and from an earlier release. */

import { assertEquals, assertRejects } from "@std/assert";
import { connectionOf, expose, transfer, wrap } from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import { output } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { loadRelease } from "./release.ts";
import { npmProject, RUNTIMES } from "./tarball.ts";

for (const { name, command, test } of RUNTIMES) {
  test(`on ${name}, a thread takes buffers, ports and bodies, and reports progress`, async () => {
    using project = await npmProject();
    project.add("threads.mjs");
    assertEquals(await output([command, "threads.mjs"], { cwd: project.path }), "checked\n");
  });
}

const test = await testsWith("release");

test("release 0.2 gets copies of buffers, and what it cannot take fails one call", async () => {
  const old = (await loadRelease("0.2")).bus;
  const { port1, port2 } = new MessageChannel();
  const service = { echo: (value: unknown) => value };
  await using _server = await old.expose(port1, service);
  await using api = await wrap<typeof service>(port2);
  const floats = new Float32Array(100_000).fill(1);
  assertEquals((await api.echo(transfer(floats)) as Float32Array).at(-1), 1);
  assertEquals(floats.length, 100_000);
  const spare = new MessageChannel();
  for (const value of [transfer(spare.port1), new Blob(["a"]), new Headers(), new Response()]) {
    await assertRejects(() => api.echo(value), PackError, "0.2");
  }
  assertEquals(await api.echo(1), 1);
  await connectionOf(api).close();

  await using _ours = await expose(spare.port1, { make: () => transfer(floats) });
  await using theirs = await old.wrap<{ make(): Float32Array }>(spare.port2);
  assertEquals([(await theirs.make()).length, floats.length], [100_000, 100_000]);
});
