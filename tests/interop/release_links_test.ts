/** Ports and WebSockets carry bytes to and from the release, past their windows. */

import { assertEquals } from "@std/assert";
import { testsWith } from "./peers.ts";
import { bothWays } from "./release.ts";

(await testsWith("release"))(
  "a port and a WebSocket carry large calls, and close cleanly",
  bothWays(async (server, client) => {
    const { port1, port2 } = new MessageChannel();
    const echo = (value: unknown) => value;
    await using listener = await server.rpc.listen(["ws://127.0.0.1:0/", port1], { echo });
    const blob = new Uint8Array(5 << 20).map((_, index) => index % 251);
    for (const target of [port2, listener.address]) {
      const session = await client.rpc.connect(target);
      assertEquals(await session.call("echo", blob), blob);
      const peers = [...listener.peers];
      await session.close();
      assertEquals([await session.closed, await peers[0]!.closed], [undefined, undefined]);
    }
  }),
);
