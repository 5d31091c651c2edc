/** Go's net/rpc with the ugorji codec, which reads only the shortest headers. */

import { assertEquals, assertRejects } from "@std/assert";
import { connect, currentCall, listen, RemoteError, RuntimeError } from "../../rpc/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { output, repoPath, start, tempDir } from "../support/processes.ts";
import { assertOutlives, HEARTBEAT } from "./heartbeats.ts";
import { GO_ENV, testsWith } from "./peers.ts";

const test = await testsWith("go");

test("Go's ugorji codec", async (t) => {
  using dir = tempDir();
  const program = `${dir.path}/peer`;
  const source = repoPath("tests/interop/peers/rpc_peer.go");
  await output(["go", "build", "-o", program, source], { env: GO_ENV });

  await t.step("calls us, half-closes, and reads slow replies and each error", async () => {
    await using server = await listen(LOOPBACK, {
      async later(ms: number) {
        const { session, signal } = currentCall();
        await new Promise((resolve) => setTimeout(resolve, ms));
        return signal.aborted || session.state !== "open" ? -1 : ms;
      },
      empty: () => Promise.reject(new Error()),
      coded: () => Promise.reject(new RemoteError("Not enough funds", { code: "Funds" })),
    }, { errorFormat: "text" });
    const printed = await output([program, "call", new URL(server.address).host]);
    assertEquals(printed, "100\n700\nerror: Error\nerror: Not enough funds\n");
  });

  await t.step("serves us, and answers a heartbeat", async () => {
    await using server = start([program, "serve"]);
    await using session = await connect(`tcp://:${await server.line()}`, HEARTBEAT);
    await assertRejects(() => session.call("Maths.Nope", 1), RuntimeError, "can't find method");
    await assertOutlives(session);
    assertEquals(await session.call("Maths.Double", 21), 42);
  });
});
