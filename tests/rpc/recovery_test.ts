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

Deno.test("a link that closes before the peer has spoken is a failed attempt", async () => {
  let dials = 0;
  await using server = await listen(LOOPBACK, {}, { admit: () => ++dials < 0 });
  const onState = recorder<string>();
  const options = { reconnect: { ...reconnect, maxAttempts: 3 }, onState };
  await using session = await connect(server.address, options);
  assertInstanceOf(await session.closed, rpc.ConnectionRefusedError);
  // An RPC server never speaks first, so the first link looks like any other.
  assertEquals([dials, onState.seen], [3, ["open", "connecting", "connecting", "closed"]]);
});

Deno.test("a function as the target is asked at each dial, and may fail", async () => {
  await using server = await listen([], { ping: () => "pong" });
  let asked = 0;
  const target = () => {
    if (++asked === 2) return Promise.reject(new Error("no port now"));
    const { port1, port2 } = new MessageChannel();
    server.accept(port1);
    return port2;
  };
  const onState = recorder<string>();
  await using session = await connect(target, { reconnect, onState });
  await session.call("ping");
  await [...server.peers][0]!.close();
  await onState.nth(2);
  assertEquals([await session.call("ping"), asked], ["pong", 3]);
  await assertRejects(() => connect(never, { connectTimeout: 5 }), rpc.ConnectionTimeoutError);
  await assertRejects(() => connect(never, { signal: AbortSignal.timeout(1) }), DOMException);
});

for (const heartbeat of [true, false]) {
  Deno.test(`while a server drains, new calls go to the next (heartbeat: ${heartbeat})`, async () => {
    const finish = Promise.withResolvers<string>();
    const started = recorder<AbortSignal>();
    const slow = () => (started(currentCall().session.draining), finish.promise);
    await using old = await listen(LOOPBACK, { slow, who: () => "old" });
    await using next = await listen(LOOPBACK, { who: () => "next" });
    const addresses = [old.address, next.address];
    const onState = recorder<string>();
    await using session = await connect(() => addresses.shift()!, {
      reconnect,
      heartbeat,
      onState,
    });
    const call = session.call("slow");
    const draining = await started.nth(1);
    assert(!draining.aborted);
    const closing = old.close({ timeout: Infinity });
    await aborted(draining);
    if (!heartbeat) await assertRejects(() => session.call("who"), rpc.ServerBusyError);
    assertEquals(await onState.nth(2), "connecting");
    assertEquals(await session.call("who"), "next");
    finish.resolve("finished");
    assertEquals(await call, "finished");
    await closing;
    assertEquals([await session.call("who"), onState.seen], ["next", [
      "open",
      "connecting",
      "open",
    ]]);
  });
}
