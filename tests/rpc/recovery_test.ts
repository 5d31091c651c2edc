import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import * as rpc from "../../rpc/mod.ts";
import { connect, currentCall, listen, SessionPool } from "../../rpc/mod.ts";
import { aborted, LOOPBACK, never, recorder } from "../support/events.ts";
import { denoScript, start, tempDir } from "../support/processes.ts";

const reconnect = { minDelay: 2, maxDelay: 10 };

Deno.test("with reconnect, a late or restarted server is found, and no call is sent twice", async () => {
  using dir = tempDir();
  const address = `unix://${dir.path}/s`;
  const states = recorder<string>();
  const calls = recorder<string>();
  const handlers = { hang: () => (calls("hang"), never()), note: calls };
  const connecting = connect(address, { reconnect, onState: states });
  assertEquals(await states.nth(2), "connecting");
  const first = await listen(address, handlers);
  await using session = await connecting;

  const inFlight = assertRejects(() => session.call("hang"), rpc.StreamClosedError);
  await calls.nth(1);
  await Promise.all([first.close({ timeout: 0 }), inFlight]);
  await assertRejects(() => session.with({ timeout: 5 }).call("note", "expired"), rpc.TimeoutError);
  assertEquals(session.state, "connecting");
  session.notify("note", "one");
  const waiting = session.call("note", "two");
  await using _second = await listen(address, handlers);
  await waiting;
  assertEquals(calls.seen, ["hang", "one", "two"]);
  await session.close();
  const changes = states.seen.filter((state, index) => state !== states.seen[index - 1]);
  assertEquals(changes, ["connecting", "open", "connecting", "open", "closed"]);
});

Deno.test("reconnecting ends at maxAttempts, on abort, or on close", async () => {
  using dir = tempDir();
  const address = `unix://${dir.path}/s`;
  const limited = { reconnect: { ...reconnect, maxAttempts: 3 } };
  await assertRejects(() => connect(address, limited), rpc.ConnectionRefusedError);
  await assertRejects(
    () => connect(address, { reconnect, signal: AbortSignal.timeout(20) }),
    DOMException,
  );
  const server = await listen(address, {});
  await using givesUp = await connect(address, limited);
  await using closes = await connect(address, { reconnect });
  await server.close();
  assertInstanceOf(await givesUp.closed, rpc.ConnectionRefusedError);
  await Promise.all([assertRejects(() => closes.call("f"), rpc.StreamClosedError), closes.close()]);
});

Deno.test("a caller that is killed during a call back gives one close, and aborts its handlers", async () => {
  const events = recorder<string>();
  await using server = await listen(LOOPBACK, {
    async outer() {
      const { session, signal } = currentCall();
      session.closed.then(() => events("closed"));
      await assertRejects(() => session.call("inner"), rpc.StreamClosedError);
      await aborted(signal);
      events("aborted");
    },
  });
  await using caller = start(denoScript("tests/fixtures/rpc_caller.ts", [server.address]));
  assertEquals(await caller.line(), "called back");
  await caller.kill();
  await events.nth(2);
  assertEquals([events.seen.toSorted(), server.peers.size], [["aborted", "closed"], 0]);
});

Deno.test("a pool shares one session an address, and replaces a dead one", async () => {
  await using server = await listen([LOOPBACK, LOOPBACK], { ping: () => "pong" });
  await using pool = new SessionPool();
  const [a, b, other] = await Promise.all(
    [0, 0, 1].map((index) => pool.get(server.addresses[index]!)),
  );
  assertStrictEquals(a, b);
  assert(a !== other);
  await a!.call("ping");
  await Promise.all([...server.peers].map((peer) => peer.close()));
  await a!.closed;
  assertEquals(await (await pool.get(server.address)).call("ping"), "pong");
  await assertRejects(() => pool.get("nonsense"), rpc.AddressError);
  await pool.close();
  await assertRejects(() => pool.get(server.address), rpc.StreamClosedError, "pool is closed");
});

Deno.test("a pool closes idle sessions, keeps busy ones, and has a cap", async () => {
  const gate = Promise.withResolvers<string>();
  await using server = await listen([LOOPBACK, LOOPBACK, LOOPBACK], { slow: () => gate.promise });
  await using pool = new SessionPool({ idleTimeout: 20, maxSessions: 2 });
  const busy = await pool.get(server.addresses[0]!);
  const call = busy.call("slow");
  await (await pool.get(server.addresses[1]!)).closed;
  assertEquals([busy.state, pool.size], ["open", 1]);
  const second = (await pool.get(server.addresses[1]!)).call("slow");
  await assertRejects(() => pool.get(server.addresses[2]!), rpc.LimitError, "maxSessions");
  gate.resolve("done");
  assertEquals(await Promise.all([call, second]), ["done", "done"]);
  await pool.get(server.addresses[2]!);
  await busy.closed;
});
