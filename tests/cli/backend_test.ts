/** `call` against a backend: dotted names, a login, metadata and HTTP. */

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { cli } from "./in_process.ts";

const apiOf = (_connection: unknown, user: unknown) => ({
  users: bus.namespace({ me: () => [user, bus.currentCall().metadata] }),
});
const authenticate = ({ credentials }: bus.Login) =>
  credentials === "s3cret" || Object(credentials).token === "s3cret" ? "eva" : undefined;

async function checkLogin(address: string) {
  using folder = tempDir();
  // As Windows PowerShell's > saves it.
  const path = `${folder.path}/token`;
  Deno.writeFileSync(
    path,
    new Uint8Array(Uint16Array.from("\ufeffs3cret\r\n", (c) => c.charCodeAt(0)).buffer),
  );
  const call = (...args: string[]) =>
    cli(["call", address, "--object", "main", "users.me", ...args]);
  for (const credentials of ["s3cret", '{"token":"s3cret"}', `@${path}`]) {
    const { stdout, stderr } = await call("--credentials", credentials, "--metadata", '{"id":"7"}');
    assertEquals([stdout, stderr], ['["eva",{"id":"7"}]\n', ""]);
  }
  assertEquals((await call("--credentials", "wrong")).code, 3);
  assertEquals((await call("--credentials", "s3cret", "--metadata", '{"id":7}')).code, 2);
  const { code, stderr } = await call("--credentials", '{"token":"s3cret');
  assertEquals(code, 2);
  assert(!stderr.includes("s3cret"), stderr);
}

Deno.test("call takes a dotted name, credentials and metadata", async () => {
  await using server = await bus.expose(LOOPBACK, apiOf, { authenticate, onError() {} });
  await checkLogin(server.address);
});

Deno.test("RPC takes a dotted name, and has no credentials", async () => {
  await using server = await rpc.listen(LOOPBACK, { math: rpc.namespace({ one: () => 1 }) });
  assertEquals((await cli(["call", server.address, "math.one"])).stdout, "1\n");
  const { stderr } = await cli(["call", server.address, "math.one", "--credentials", "a"]);
  assertStringIncludes(stderr, "without --object");
});

Deno.test("call reaches the bus and RPC over HTTP", async () => {
  const address = "http://127.0.0.1:0/api";
  await using server = await bus.expose(address, apiOf, { authenticate, onError() {} });
  await checkLogin(server.address);
  await using plain = await rpc.listen(address, { add: (a: number, b: number) => a + b });
  assertEquals((await cli(["call", plain.address, "add", "1", "2"])).stdout, "3\n");
});
