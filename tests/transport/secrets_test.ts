/** No query and no password of an address reaches an error, its causes or a log. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { withoutSecrets } from "../../rpc/transport/internal.ts";
import { cli } from "../cli/in_process.ts";

function assertSilent(error: unknown): void {
  const all = Deno.inspect(error, { depth: 10, showHidden: true });
  assert(!all.includes("hunter2"), all);
}

Deno.test("an address is shown without its user, password, query and fragment", () => {
  const shown = {
    "ws://host:80/a?token=b#c": "ws://host:80/a",
    "ws://eva:p@ss@host/a?mail=b@c&d": "ws://host/a",
    "ws://eva:pa/ss@host": "ws://…",
    "ws://[::1]/@scope/name": "ws://[::1]/@scope/name",
    "ws://[::1]:80/@scope": "ws://[::1]:80/@scope",
    "eva:pass@host:80?a": "host:80",
    "unix:///tmp/a?b@c": "unix:///tmp/a?b@c",
  };
  assertEquals(Object.keys(shown).map(withoutSecrets), Object.values(shown));
});

Deno.test("an address that is refused keeps its secrets, whatever its scheme", async () => {
  await using server = await rpc.listen("ws://127.0.0.1:0/", {}, { admit: () => false });
  const { host } = new URL(server.address);
  const addresses = [`ws://${host}/?a=b c&token=hunter2`, `${host}/?token=hunter2`];
  for (const scheme of ["ws", "wss", "tcp", "tls", "udp", "amqp"]) {
    addresses.push(
      `${scheme}://${host}/?token=hunter2`,
      `${scheme}://eva:hunter2@${host}`,
      `${scheme}://eva:hunter2/x@${host}`,
      `${scheme}://${host}/#hunter2`,
      `${scheme}://127.0.0.1:99999?token=hunter2`,
      `${scheme}://[:::]:1/?a=b c&token=hunter2`,
    );
  }
  for (const address of addresses) {
    assertSilent(await assertRejects(() => rpc.connect(address), rpc.TransportError));
    assertSilent(await assertRejects(() => bus.connect(address), rpc.TransportError));
    assertSilent(await assertRejects(() => rpc.listen(address, {}), rpc.TransportError));
  }
  const address = addresses[0]!;
  assertSilent(await assertRejects(() => rpc.connect(new WebSocket(address)), Error));
  assertSilent(await assertRejects(() => rpc.connect(address, { ffi: {} as never }), Error));
});

Deno.test("a query reaches the server, and no message of the connection", async () => {
  await using server = await rpc.listen("ws://127.0.0.1:0/", {}, {
    admit: (_from, request) => request!.url.endsWith("?token=hunter2"),
  });
  const session = await rpc.connect(`${server.address}?token=hunter2`);
  assertEquals(session.remoteAddress, server.address);
  await session.close();
  assertSilent(await assertRejects(() => session.call("late"), rpc.StreamClosedError));
});

Deno.test("the command line shows no query", async () => {
  await using server = await bus.expose("ws://127.0.0.1:0/", {}, { onError() {} });
  const { code, stderr } = await cli(["call", `${server.address}?token=hunter2`, "echo"]);
  assertEquals(code, 2);
  assertSilent(stderr);
});
