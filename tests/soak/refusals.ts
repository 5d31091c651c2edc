/** Clients that are refused, and loops that are abandoned, must leave nothing behind. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import { EventEmitter, on } from "node:events";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";
import { descriptors, watchTimers } from "../support/leftovers.ts";
import { count, IS_SHORT, megabytes, memory, say } from "./scale.ts";

const AT_ONCE = 50;
const timers = watchTimers();

/** Runs `work` that many times, after a warm-up, and holds the heap and descriptors to theirs then. */
async function leavesNothing(name: string, times: number, work: () => Promise<unknown>) {
  const repeat = (total: number) =>
    Promise.all(Array.from({ length: AT_ONCE }, async () => {
      for (let left = total / AT_ONCE; left > 0; left--) await work();
    }));
  const open = descriptors();
  await repeat(500);
  const before = await memory();
  await repeat(times);
  // The runtime keeps a few descriptors from its first sockets.
  await until(() => descriptors() <= open + 4);
  const grown = (await memory()).heapUsed - before.heapUsed;
  say(`${count(times)} ${name}: the heap grew by ${megabytes(grown)}`);
  assert(grown < 2e6);
}

for (const target of [LOOPBACK, "ws://127.0.0.1:0"]) {
  const times = target === LOOPBACK || !IS_SHORT ? 10_000 : 1000;
  const scheme = new URL(target).protocol;
  let setUps = 0;
  const api = () => ({ count: () => ++setUps });
  const options = { authenticate: () => Promise.resolve(false) };
  await using busServer = await bus.expose(target, () => (setUps++, api()), options);
  await using rpcServer = await rpc.listen(target, () => (setUps++, api()), options);
  const credentials = "x".repeat(2000);
  await leavesNothing(
    `clients of the bus refused over ${scheme}//`,
    times,
    () =>
      assertRejects(() => bus.wrap(busServer.address, { credentials }), bus.AuthenticationError),
  );
  await leavesNothing(`RPC clients refused over ${scheme}//`, IS_SHORT ? 1000 : times, async () => {
    const call = async () => (await rpc.connect(rpcServer.address)).call("count");
    await assertRejects(call, rpc.AuthenticationError);
  });
  assertEquals([setUps, busServer.peers.size, rpcServer.peers.size], [0, 0, 0]);
}

{
  const emitter = new EventEmitter().setMaxListeners(0);
  const feed = { follow: () => on(emitter, "item"), ping() {} };
  await using server = await bus.expose(LOOPBACK, feed);
  const use = [{ outgoing: (_: unknown, next: () => unknown) => next() }];
  for (const [how, options] of [["plainly", {}], ["through middleware", { use }]] as const) {
    await using api = await bus.wrap<typeof feed>(server.address, { ...options, reconnect: true });
    await leavesNothing(`idle loops abandoned ${how}`, IS_SHORT ? 5000 : 50_000, async () => {
      const loop = bus.resubscribe(() => api.follow());
      const waiting = loop.next();
      await api.ping();
      await loop.return!();
      assert((await waiting).done);
    });
    await until(() => emitter.listenerCount("item") === 0);
    await until(() =>
      bus.connectionOf(api).calls.length + [...server.peers][0]!.calls.length === 0
    );
  }
}
assertEquals(timers.live(), []);
