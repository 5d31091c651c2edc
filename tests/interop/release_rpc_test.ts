/** Each release and today's source speak MessagePack-RPC to each other, either one as the server. */

import { assertEquals, assertRejects } from "@std/assert";
import { LOOPBACK, recorder } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { ca, identity } from "../support/tls.ts";
import { testsWith } from "./peers.ts";
import { bothWays, plainValues } from "./release.ts";

const test = await testsWith("release");
const echo = (value: unknown) => value;

test(
  "RPC carries values and notifications on each kind of address",
  bothWays(async ({ rpc: serving }, { rpc, codec }) => {
    using dir = tempDir();
    const note = recorder();
    const addresses = ["tcp", "tls", "ws", "udp"].map((scheme) => `${scheme}://127.0.0.1:0`);
    for (const address of [...addresses, `unix://${dir.path}/rpc`]) {
      await using server = await serving.listen(address, { echo, note }, { tls: identity });
      await using session = await rpc.connect(server.address, { tls: { ca } });
      for (const value of plainValues(codec)) {
        assertEquals(await session.call("echo", value), value);
      }
      const count = note.seen.length;
      session.notify("note", address);
      assertEquals(await note.nth(count + 1), address);
    }
  }),
);

test(
  "RPC answers many calls at once, large ones too, and the server calls back",
  bothWays(async ({ rpc: serving }, { rpc }) => {
    await using server = await serving.listen(LOOPBACK, {
      echo,
      ask: (n: number) => serving.currentCall().session.call("double", n),
    });
    const handlers = { double: (n: number) => n * 2 };
    await using session = await rpc.connect(server.address, { handlers });
    const numbers = Array.from({ length: 200 }, (_, n) => n);
    const large = "é".repeat(1 << 20);
    assertEquals(
      await Promise.all([
        session.call("echo", large),
        ...numbers.map((n) => session.call("ask", n)),
      ]),
      [large, ...numbers.map(handlers.double)],
    );
  }),
);

test(
  "RPC errors keep their class, message, code and data",
  bothWays(async ({ rpc: serving }, { rpc }) => {
    await using server = await serving.listen(LOOPBACK, {
      plain: () => Promise.reject(new Error("Broken")),
      argument: () => Promise.reject(new serving.ArgumentError("Not a number")),
      coded: () => Promise.reject(new serving.RemoteError("Poor", { code: "Funds", data: [5] })),
    });
    await using session = await rpc.connect(server.address);
    await assertRejects(() => session.call("plain"), rpc.RuntimeError, "Broken");
    await assertRejects(() => session.call("argument"), rpc.ArgumentError, "Not a number");
    await assertRejects(() => session.call("missing"), rpc.NoMethodError, "missing");
    const { code, data } = await assertRejects(
      () => session.call("coded"),
      rpc.RemoteError,
      "Poor",
    );
    assertEquals([code, data], ["Funds", [5]]);
  }),
);
