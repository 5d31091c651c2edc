/** Windows and old Denos, as far as they can be played here. */

import { assertEquals, assertRejects } from "@std/assert";
import net from "node:net";
import process from "node:process";
import { Worker } from "../../metrics/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { dialNode } from "../../rpc/transport/sockets/node_sockets.ts";
import { identity } from "../support/tls.ts";

function replace(owner: object, name: string, value: unknown): Disposable {
  const real = Object.getOwnPropertyDescriptor(owner, name)!;
  Object.defineProperty(owner, name, { value, configurable: true });
  return { [Symbol.dispose]: () => void Object.defineProperty(owner, name, real) };
}

Deno.test("on Deno for Windows, a Unix address is an error that says what to use", async () => {
  using _ = replace(process, "platform", "win32");
  for (
    const attempt of [
      () => rpc.listen("unix:bus.ipc", {}),
      () => rpc.connect("unix:bus.ipc", { reconnect: true }),
      () => Worker.connect("unix:supervisor.ipc"),
    ]
  ) await assertRejects(attempt, rpc.AddressError, "use tcp://127.0.0.1");
});

Deno.test("on Node for Windows, a Unix address is a named pipe", async () => {
  using _platform = replace(process, "platform", "win32");
  using _cwd = replace(process, "cwd", () => "C:\\app");
  using _connect = replace(net, "connect", ({ path }: { path: string }) => {
    throw path;
  });
  const pipeOf = (path: string) =>
    dialNode({ scheme: "unix", path }, new AbortController().signal).catch(String);
  for (
    const path of [
      "bus.ipc",
      "\\app\\bus.ipc",
      "../app/./bus.ipc",
      "C:/app/bus.ipc",
      "/C:/app/bus.ipc",
      "\\\\.\\pipe\\C:\\app\\bus.ipc",
    ]
  ) {
    assertEquals(await pipeOf(path), "\\\\.\\pipe\\C:\\app\\bus.ipc");
  }
});

Deno.test("before the lowest Deno, TLS and UDP are refused by name", async () => {
  for (const deno of ["2.7.13", "2.7.9", "2.2.15"]) {
    using _ = replace(Deno, "version", { ...Deno.version, deno });
    for (const address of ["tls://:0", "udp://:0"]) {
      const listening = () => rpc.listen(address, {}, { tls: identity });
      await assertRejects(listening, rpc.AddressError, `on Deno ${deno}: use Deno 2.7.14`);
      await assertRejects(() => rpc.connect(address), rpc.AddressError, "2.7.14");
    }
  }
  using _ = replace(Deno, "version", { ...Deno.version, deno: "2.10.0" });
  await (await rpc.listen("udp://:0", {})).close();
});
