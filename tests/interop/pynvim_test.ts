/** pynvim, whose session speaks as Neovim does. */

import { assertEquals } from "@std/assert";
import { listen, RemoteError } from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { start } from "../support/processes.ts";
import { assertOutlives, HEARTBEAT } from "./heartbeats.ts";
import { python, testsWith } from "./peers.ts";

const test = await testsWith("pynvim");

test("pynvim calls us and reads each error, and serves our calls and pings", async () => {
  await using server = await listen(LOOPBACK, {
    nvim_set_client_info() {},
    double: (n: number) => n * 2,
    empty: () => Promise.reject(new Error()),
    coded: () => Promise.reject(new RemoteError("Not enough funds", { code: "Funds" })),
  }, { errorFormat: "text", ...HEARTBEAT });
  await using client = start(python("pynvim_peer.py", new URL(server.address).port));
  for (
    const line of [
      "42",
      "error: Error",
      "error: Not enough funds",
      'error: Cannot call "missing": there is no such method',
      "serving",
    ]
  ) assertEquals(await client.line(), line);
  const [session] = server.peers;
  await assertOutlives(session!);
  assertEquals(await session!.call("shout", "é"), "É");
});
