import { assertEquals, assertRejects } from "@std/assert";
import * as rpc from "../../rpc/mod.ts";
import { recorder } from "../support/events.ts";
import { output, start, tempDir } from "../support/processes.ts";
import { freePort, ruby, testsWith } from "./peers.ts";

const test = await testsWith("msgpack-rpc");

for (const kind of ["tcp", "udp", "unix"]) {
  test(`we call Ruby's msgpack-rpc over ${kind}`, async () => {
    using dir = tempDir();
    const place = kind === "unix" ? `${dir.path}/s` : `${freePort()}`;
    await using server = start(ruby("rpc_peer.rb", "serve", kind, place));
    await server.line();
    await using session = await rpc.connect(
      kind === "unix" ? `unix://${place}` : `${kind}://:${place}`,
    );
    assertEquals(await Promise.all([session.call("add", 1, 2), session.call("add", "é", "a")]), [
      3,
      "éa",
    ]);
    await assertRejects(() => session.call("fail"), rpc.RuntimeError, "from Ruby");
    session.notify("note", "heard");
    assertEquals(await server.line(), "heard");
  });

  test(`Ruby's msgpack-rpc calls us over ${kind}, and reads our errors`, async () => {
    using dir = tempDir();
    const note = recorder();
    await using server = await rpc.listen(
      kind === "unix" ? `unix://${dir.path}/s` : `${kind}://:0`,
      {
        note,
        add: (a: number, b: number) => a + b,
        plain: () => Promise.reject(new Error("text")),
        busy: () => Promise.reject(new rpc.ServerBusyError("later")),
        coded: () => Promise.reject(new rpc.RemoteError("text", { code: "MyError", data: [5] })),
      },
    );
    const place = kind === "unix" ? `${dir.path}/s` : new URL(server.address).port;
    assertEquals(JSON.parse(await output(ruby("rpc_peer.rb", "call", kind, place))), [
      3,
      ["RuntimeError", "text"],
      ["NoMethodError", 'Cannot call "missing": there is no such method'],
      ["ServerBusyError", "later"],
      ["RemoteError", "text", "MyError", [5]],
    ]);
    assertEquals(note.seen, ["heard"]);
  });
}
