import { assert, assertEquals, assertInstanceOf, assertRejects, assertThrows } from "@std/assert";
import { concat } from "@std/bytes";
import { pack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { connect, currentCall, listen } from "../../rpc/mod.ts";
import { endpointOf } from "../../rpc/core/peer_handle.ts";
import { LOOPBACK, never, recorder, until } from "../support/events.ts";
import { RawPeer, withRawServer } from "../support/raw_peer.ts";

const times = <T>(length: number, make: (index: number) => T) =>
  Array.from({ length }, (_, index) => make(index));

Deno.test("calls beyond the cap wait their turn, in order", async () => {
  let running = 0, most = 0;
  const order: number[] = [];
  await using server = await listen(LOOPBACK, {
    async work(index: number) {
      order.push(index);
      most = Math.max(most, ++running);
      await Promise.resolve();
      running--;
    },
  }, { maxCallsInProgress: 8 });
  await using session = await connect(server.address);
  await Promise.all(times(30_000, (index) => session.call("work", index)));
  assertEquals([most, order], [8, times(30_000, (index) => index)]);
});

Deno.test("calls that wait on each other at the cap are refused, not deadlocked", async () => {
  const handlers = { down: (n: number): unknown => n && currentCall().session.call("down", n - 1) };
  await using server = await listen(LOOPBACK, handlers, { maxCallsInProgress: 3 });
  await using session = await connect(server.address, { handlers });
  assertEquals(await session.call("down", 5), 0);
  await assertRejects(() => session.call("down", 6), rpc.ServerBusyError, "maxCallsInProgress (3)");
  assertEquals(await session.call("down", 5), 0);
});

for (const kind of ["sync", "async"]) {
  Deno.test(`a peer that never reads ${kind} answers is held back, and others are served`, async () => {
    let served = 0;
    const blob = new Uint8Array(1 << 16);
    const big = () => (served++, kind === "sync" ? blob : Promise.resolve(blob));
    await using server = await listen(LOOPBACK, { big, ping: () => "pong" }, {
      maxQueuedBytes: 4 << 20,
    });
    using raw = await RawPeer.dial(server.address);
    await raw.write(concat(times(3000, (id) => pack([0, id, "big", []]))));
    await until(() => served > 0);
    const channel = endpointOf([...server.peers][0]!).channel!;
    await using other = await connect(server.address);
    for (let round = 0; round < 100; round++) assertEquals(await other.call("ping"), "pong");
    assert(served < 2000 && channel.writer.queued < 5 << 20, `${served}, ${channel.writer.queued}`);
    const ids = new Set();
    while (ids.size < 3000) ids.add((await raw.next() as unknown[])[1]);
    assertEquals(served, 3000);
  });
}

Deno.test("two peers that flood each other both finish", async () => {
  const blob = new Uint8Array(20_000);
  const handlers = { grow: () => blob, note() {} };
  await using server = await listen(LOOPBACK, handlers);
  await using session = await connect(server.address, { handlers });
  await session.call("note");
  const flood = (peer: rpc.Session) =>
    Promise.all(
      times(5000, () => (peer.notify("note", blob.subarray(0, 5000)), peer.call("grow"))),
    );
  const results = await Promise.all([flood(session), flood([...server.peers][0]!)]);
  assertEquals(
    results.flat().filter((result) => (result as Uint8Array).length === 20_000).length,
    10_000,
  );
});

Deno.test("our own queues have caps, which fail the one call that exceeds them", async () => {
  const options = { maxQueuedBytes: 1000, maxPendingCalls: 2, codec: { maxMessageBytes: 2000 } };
  await using both = await withRawServer((address) => connect(address, options));
  const { client } = both;
  await assertRejects(
    () => client.call("f", new Uint8Array(2000)),
    rpc.LimitError,
    "maxMessageBytes",
  );
  client.notify("f", new Uint8Array(1000));
  assertThrows(() => client.notify("f"), rpc.LimitError, "maxQueuedBytes");
  await client.flush();
  const pending = Promise.allSettled([client.call("f"), client.call("f")]);
  await assertRejects(() => client.call("f"), rpc.LimitError, "maxPendingCalls");
  await Promise.all([client.close(), pending]);
});

Deno.test("a flood of notifications that cannot be held back ends the connection", async () => {
  const options = {
    handlers: { never },
    maxCallsInProgress: 1,
    maxQueuedBytes: 10_000,
    onError() {},
  };
  await using both = await withRawServer((address) => connect(address, options));
  const call = assertRejects(() => both.client.call("f"), rpc.StreamClosedError, "maxQueuedBytes");
  await both.raw.send(...times(30, () => [2, "never", [new Uint8Array(1000)]]));
  await call;
});

Deno.test("connections beyond the cap are closed, until a place is free", async () => {
  const onError = recorder();
  await using server = await listen(LOOPBACK, { ping: () => "pong" }, {
    maxConnections: 1,
    onError,
  });
  const first = await connect(server.address);
  await first.call("ping");
  await using second = await connect(server.address);
  await second.closed;
  assertInstanceOf(await onError.nth(), rpc.LimitError);
  await Promise.all([[...server.peers][0]!.closed, first.close()]);
  await using third = await connect(server.address);
  assertEquals(await third.call("ping"), "pong");
});

Deno.test("a peer that half-closes and never reads cannot hold up the server's close", async () => {
  await using server = await listen(LOOPBACK, { big: () => new Uint8Array(40 << 20) });
  using raw = await RawPeer.dial(server.address);
  await raw.send([0, 1, "big", []]);
  await raw.socket.read(new Uint8Array(1));
  await raw.socket.closeWrite();
  await until(() => server.peers.size === 0);
  await server.close({ timeout: 10 });
  assert(concat(await Array.fromAsync(raw.socket.readable)).length < 40 << 20);
});
