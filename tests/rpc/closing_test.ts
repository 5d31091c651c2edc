/** Once `close()` has resolved, nothing is left that would keep the process alive. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { pack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { endpointOf } from "../../rpc/core/peer_handle.ts";
import { PendingCalls } from "../../rpc/core/pending_calls.ts";
import { endAtRandom } from "../support/endings.ts";
import { LOOPBACK, never, recorder } from "../support/events.ts";
import { watchTimers } from "../support/leftovers.ts";
import { seeded } from "../support/random.ts";
import { RawPeer } from "../support/raw_peer.ts";

Deno.test("conversations that break off at random leave no timer and no call unsettled", async () => {
  for (let seed = 1; seed <= 150; seed++) await endAtRandom(seeded(seed));
});

Deno.test("several failed writes leave no timer, and what the peer sent is still read", async () => {
  using timers = watchTimers();
  const [heard, input] = [recorder(), new TransformStream()];
  const writable = new WritableStream({ write: () => Promise.reject(new Error("broken pipe")) });
  const session = await rpc.connect({ readable: input.readable, writable }, {
    handlers: { heard },
  });
  for (let left = 3; left > 0; left--) {
    session.notify("lost");
    await session.flush();
  }
  await new Blob([pack([2, "heard", ["last words"]])]).stream().pipeTo(input.writable);
  await session.closed;
  assertEquals([heard.seen, timers.live()], [["last words"], []]);
});

Deno.test("closing also ends a link that was replaced while it still had output", async () => {
  using timers = watchTimers();
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const lost = Promise.withResolvers<void>();
  const connection = await bus.connect(`tcp://127.0.0.1:${listener.addr.port}`, {
    reconnect: { minDelay: 10_000 },
    onState: (state) => state === "connecting" && lost.resolve(),
  });
  using deaf = await listener.accept();
  const call = connection.get<{ take(bytes: Uint8Array): void }>("a").take(
    new Uint8Array(32 << 20),
  );
  const { channel } = endpointOf(connection);
  await Promise.all([deaf.closeWrite(), assertRejects(() => call, rpc.StreamClosedError)]);
  await lost.promise;
  assert(channel!.writer.queued > 0);
  await connection.close({ timeout: 0 });
  assertEquals(timers.live(), []);
});

Deno.test("a server's close ends the connections that its admit hook has not decided on", async () => {
  const asked = recorder();
  const server = await rpc.listen(LOOPBACK, {}, { admit: (from) => (asked(from), never()) });
  using peer = await RawPeer.dial(server.address);
  await asked.nth(1);
  await server.close();
  assertEquals(await peer.rest(), []);
});

Deno.test("a pool's close also waits for the sessions that it has let go of", async () => {
  using timers = watchTimers();
  using deaf = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await using other = await rpc.listen(LOOPBACK, {});
  const pool = new rpc.SessionPool({ maxSessions: 1 });
  (await pool.get(`tcp://127.0.0.1:${deaf.addr.port}`)).notify("take", new Uint8Array(32 << 20));
  await pool.get(other.address);
  await Promise.all([pool.close({ timeout: 0 }), other.close()]);
  assertEquals(timers.live(), []);
});

Deno.test("the deadline timer stays off when a call that times out ends all others", async () => {
  using timers = watchTimers();
  const failed = recorder();
  const calls = new PendingCalls(1, 1, 10, () => {});
  const fail = (error: unknown) => (failed(error), calls.failAll(() => "closed"));
  for (const timeout of [60_000, 1]) {
    calls.add({
      id: 0,
      madeAt: 0,
      channel: undefined,
      deadline: 0,
      sent: true,
      method: "m",
      timeout,
      signal: undefined,
      fail,
    });
  }
  await failed.nth(2);
  assertEquals(timers.live(), []);
});

Deno.test("a pool refuses a bad timeout, and a second close waits as the first does", async () => {
  await using server = await rpc.listen(LOOPBACK, { never });
  const pool = new rpc.SessionPool();
  const session = await pool.get(server.address);
  await assertRejects(() => pool.close({ timeout: -1 }), RangeError);
  assertEquals(pool.size, 1);
  const call = assertRejects(() => session.call("never"), rpc.StreamClosedError);
  const patient = pool.close({ timeout: Infinity });
  await pool.close({ timeout: 0 });
  assertEquals(session.state, "closed");
  await Promise.all([call, patient, server.close({ timeout: 0 })]);
});
