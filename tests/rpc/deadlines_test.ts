/** Deadlines when our own loop is stuck, and when a test has faked the timers. */

import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { existsSync } from "node:fs";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import type { Service } from "../fixtures/slow_server.ts";
import { LOOPBACK, never, until } from "../support/events.ts";
import { denoScript, start, tempDir } from "../support/processes.ts";
import { silentRelay } from "../support/silent_relay.ts";
import { throttleTimers } from "../support/throttled.ts";
import { ca } from "../support/tls.ts";

/** Blocks the loop for `ms`, and then until `isDone`. */
function stick(ms: number, isDone = () => true): void {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  Atomics.wait(cell, 0, 0, ms);
  for (let left = 4000; left > 0 && !isDone(); left--) Atomics.wait(cell, 0, 0, 5);
}

Deno.test("an answer that arrives while our loop is stuck beats each deadline", async (t) => {
  using dir = tempDir();
  await using server = start(denoScript("tests/fixtures/slow_server.ts"));
  const addresses = JSON.parse(await server.line()) as string[][];
  for (const [index, protocol] of [rpc, bus].entries()) {
    for (const address of addresses[index]!) {
      await t.step(`${index ? "the bus" : "RPC"} over ${new URL(address).protocol}`, async () => {
        const tls = address.startsWith("tls") ? { ca } : undefined;
        await using peer = await protocol.connect(address, { timeout: 150, tls });
        const remote = "get" in peer ? peer.get<Service>("it") : peer.remote as rpc.Remote<Service>;
        const path = `${dir.path}/${new URL(address).port}`;
        const call = remote.answer(path, 50_000);
        await peer.flush();
        const drained = peer.drain({ timeout: 150 });
        stick(250, () => existsSync(path));
        assertEquals((await call).length, 50_000);
        await drained;
      });
    }
  }
});

Deno.test("a call that is never answered still times out after a stuck loop", async () => {
  await using server = await rpc.listen(LOOPBACK, { never });
  await using session = await rpc.connect(server.address, { timeout: 20 });
  const call = assertRejects(() => session.call("never"), rpc.TimeoutError);
  // Stuck again on every turn.
  const hog = setInterval(() => stick(30), 1);
  await call.finally(() => clearInterval(hog));
  await server.close({ timeout: 0 });
});

/** Replaces the timers and the clock, as test libraries do. */
function fakeTimers() {
  const { setTimeout, clearTimeout } = globalThis;
  const timers = new Map<object, () => void>();
  let now = 0;
  performance.now = () => now;
  Object.assign(globalThis, {
    setTimeout(action: () => void, ms: number) {
      const timer = { at: now + ms };
      return (timers.set(timer, action), timer);
    },
    clearTimeout: (timer: object) => timers.delete(timer),
  });
  return {
    advance(ms: number): void {
      for (const end = now + ms; now < end;) {
        now++;
        for (const [timer, action] of timers) {
          if (Object(timer).at <= now) (timers.delete(timer), action());
        }
      }
    },
    [Symbol.dispose](): void {
      Object.assign(globalThis, { setTimeout, clearTimeout });
      Reflect.deleteProperty(performance, "now");
    },
  };
}

Deno.test("calls time out by fake timers while those last, and by real ones afterwards", async () => {
  await using server = await rpc.listen(LOOPBACK, { never, ping() {} });
  await using session = await rpc.connect(server.address);
  await session.call("ping");
  const hasty = session.with({ timeout: 30 });
  {
    using timers = fakeTimers();
    const call = assertRejects(() => hasty.call("never"), rpc.TimeoutError);
    timers.advance(30);
    await call;
    await hasty.call("ping");
  }
  await assertRejects(() => hasty.call("never"), rpc.TimeoutError);
  await server.close({ timeout: 0 });
});

Deno.test("a pool that was first used under fake timers still closes idle sessions", async () => {
  await using server = await rpc.listen(LOOPBACK, {});
  await using pool = new rpc.SessionPool({ idleTimeout: 10 });
  {
    using _timers = fakeTimers();
    await pool.get(server.address);
  }
  assertEquals(await (await pool.get(server.address)).closed, undefined);
});

Deno.test("each of several calls in a row is answered while our loop is stuck", async () => {
  using dir = tempDir();
  await using server = start(denoScript("tests/fixtures/slow_server.ts"));
  const [[address]] = JSON.parse(await server.line()) as [[string]];
  await using session = await rpc.connect<Service>(address, { timeout: 30 });
  for (let round = 0; round < 6; round++) {
    const path = `${dir.path}/${round}`;
    const call = session.remote.answer(path, 10);
    await session.flush();
    stick(140, () => existsSync(path));
    assertEquals((await call).length, 10);
  }
});

Deno.test("with throttled timers, a call times out at the first tick", async () => {
  await using server = await rpc.listen(LOOPBACK, { never });
  await using session = await rpc.connect(server.address, { timeout: 10 });
  {
    using clock = throttleTimers(600);
    await assertRejects(() => session.call("never"), rpc.TimeoutError);
    assertEquals(clock.ticks, 1);
  }
  await server.close({ timeout: 0 });
});

Deno.test("with throttled timers, a live link stays open and a dead one ends in two ticks", async () => {
  await using server = await rpc.listen(LOOPBACK, { ping() {} });
  await using relay = silentRelay(server.address);
  using clock = throttleTimers(300);
  const options = { heartbeat: { interval: 20, timeout: 40 } };
  await using session = await rpc.connect(relay.address, options);
  await until(() => clock.ticks >= 3);
  await session.call("ping");
  relay.silence();
  const silencedAt = clock.ticks;
  assertMatch(`${await session.closed}`, /heartbeat/);
  assertEquals(clock.ticks - silencedAt, 2);
});
