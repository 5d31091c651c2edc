/** What `heartbeat` does beyond the promise that every transport keeps. */

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, never, recorder, until } from "../support/events.ts";
import { RawPeer, withRawServer } from "../support/raw_peer.ts";
import { silentRelay } from "../support/silent_relay.ts";

// Where both ends share our loop, a crowded machine cannot silence one without stopping the other's checks.
const heartbeat = { interval: 20, timeout: 120 };
const reconnect = { minDelay: 1 };
const outlast = () => new Promise((resolve) => setTimeout(resolve, 400));

for (const target of [LOOPBACK, "ws://127.0.0.1:0"]) {
  Deno.test(`a silent link to ${target} fails its calls, and is dialled again`, async () => {
    await using server = await rpc.listen(target, { ping: () => "pong" }, { heartbeat });
    await using relay = silentRelay(server.address);
    await using session = await rpc.connect(relay.address, { heartbeat, reconnect });
    await session.call("ping");
    const [first] = server.peers;
    relay.silence();
    // Writing is no sign of life.
    const chatter = setInterval(() => session.notify("ping"), 1);
    await assertRejects(() => session.call("ping"), rpc.StreamClosedError, "heartbeat in 120 ms")
      .finally(() => clearInterval(chatter));
    assertEquals(await session.call("ping"), "pong");
    assertMatch(`${await first!.closed}`, /heartbeat/);
  });
}

Deno.test("a pool replaces a silent session, and pings do not keep an idle one", async () => {
  await using server = await rpc.listen(LOOPBACK, { ping: () => "pong" }, { heartbeat });
  await using relay = silentRelay(server.address);
  await using pool = new rpc.SessionPool({ heartbeat, idleTimeout: 400 });
  const ping = async () => (await pool.get(relay.address)).call("ping");
  await ping();
  relay.silence();
  await assertRejects(ping, rpc.StreamClosedError, "heartbeat");
  assertEquals(await ping(), "pong");
  assertEquals(await (await pool.get(relay.address)).closed, undefined);
});

Deno.test("a silent link of the bus frees the references at both ends", async () => {
  const service = { make: () => new bus.Controller(), keep: (_: unknown) => never() };
  await using server = await bus.listen(LOOPBACK, (peer) => void peer.bind("it", service), {
    heartbeat,
  });
  await using relay = silentRelay(server.address);
  await using connection = await bus.connect(relay.address, { heartbeat, reconnect });
  const remote = connection.get<typeof service>("it");
  const kept = assertRejects(() => remote.keep(() => {}), rpc.StreamClosedError, "heartbeat");
  using _made = await remote.make();
  const [far] = server.peers;
  assertEquals([connection.tables.exports, far!.tables.exports], [1, 1]);
  relay.silence();
  await Promise.all([kept, far!.closed]);
  assertEquals([connection.tables.exports, far!.tables.exports], [0, 0]);
  using _again = await remote.make();
});

for (const [name, protocol] of [["RPC", rpc], ["the bus", bus]] as const) {
  const serve = (service: object, options: object) =>
    protocol === rpc
      ? rpc.listen(LOOPBACK, service, options)
      : bus.listen(LOOPBACK, (peer) => void peer.bind("it", service), options);
  const remoteOf = (peer: rpc.Session | bus.Connection) =>
    "get" in peer ? peer.get<rpc.UntypedApi>("it") : peer.remote;

  Deno.test(`over ${name}, full queues are no death, and no observer hears a ping`, async () => {
    const [gate, started] = [Promise.withResolvers<string>(), recorder<void>()];
    await using server = await serve({ wait: () => gate.promise }, {
      heartbeat,
      maxCallsInProgress: 1,
    });
    server.observe({ callStarted: started });
    await using peer = await protocol.connect(server.address, { heartbeat, maxPendingCalls: 2 });
    const calls = Promise.allSettled([remoteOf(peer).wait!(), remoteOf(peer).wait!()]);
    await outlast();
    gate.resolve("done");
    assertEquals([(await calls)[0], started.seen.length], [
      { status: "fulfilled", value: "done" },
      2,
    ]);
  });

  Deno.test(`over ${name}, one long message on a slow link is no death`, async () => {
    await using server = await serve({ echo: (bytes: unknown) => bytes }, {});
    await using relay = silentRelay(server.address, 10);
    await using peer = await protocol.connect(relay.address, { heartbeat });
    assertEquals(Object(await remoteOf(peer).echo!(new Uint8Array(2 << 20))).length, 2 << 20);
  });
}

Deno.test("our own stuck loop is no death, at any point of a ping", async () => {
  await using server = await rpc.listen(LOOPBACK, { ping: () => "pong" });
  await using session = await rpc.connect(server.address, { heartbeat });
  for (const after of [0, 20, 26]) {
    await session.call("ping");
    await new Promise((resolve) => setTimeout(resolve, after));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
  }
  assertEquals(await session.call("ping"), "pong");
});

Deno.test("a foreign peer lives by any answer, and by any other traffic", async () => {
  await using both = await withRawServer((address) =>
    rpc.connect(address, { heartbeat, handlers: { tick() {} } })
  );
  const { client, raw } = both;
  for (const sign of [[1, 0, "no such method", null], [1, 0, null, 5], [2, "tick", []]]) {
    assertEquals(await raw.next(), [0, 0, "packbus.ping", [140]]);
    await raw.send(sign);
  }
  // One ping for each silence.
  assertEquals((await raw.rest()).length, 1);
  assertMatch(`${await client.closed}`, /heartbeat/);
});

Deno.test("a foreign peer that works off our backlog lives, though it says nothing", async () => {
  const patient = { heartbeat: { interval: 100, timeout: 500 } };
  await using both = await withRawServer((address) => rpc.connect(address, patient));
  both.client.notify("take", new Uint8Array(60 << 20));
  const buffer = new Uint8Array(1 << 18);
  for (const end = performance.now() + 1200; performance.now() < end;) {
    await both.raw.socket.read(buffer);
    await new Promise((resolve) => setTimeout(resolve, 8));
  }
  assertEquals(both.client.state, "open");
  assertMatch(`${await both.client.closed}`, /heartbeat/);
});

Deno.test("a peer that leaves our answers unread is dead, though we have stopped reading", async () => {
  await using server = await rpc.listen(LOOPBACK, { big: () => new Uint8Array(1 << 20) }, {
    heartbeat,
  });
  using raw = await RawPeer.dial(server.address);
  await raw.send(...Array.from({ length: 50 }, (_, id) => [0, id, "big", []]));
  await until(() => server.peers.size > 0);
  assertMatch(`${await [...server.peers][0]!.closed}`, /heartbeat/);
});

Deno.test("a peer that half-closed is neither pinged nor given up on", async () => {
  await using server = await rpc.listen(LOOPBACK, { slow: outlast }, {
    heartbeat: { interval: 200, timeout: 20 },
  });
  using raw = await RawPeer.dial(server.address);
  await Promise.all([raw.send([0, 1, "slow", []]), raw.socket.closeWrite()]);
  assertEquals(await raw.rest(), [[1, 1, null, null]]);
});

Deno.test("a heartbeat that cannot be kept is refused", async () => {
  for (const bad of [5000, "yes", null, { interval: 0 }, { timeout: -1 }, { interval: Infinity }]) {
    const error = await assertRejects(
      () => rpc.listen([], {}, { heartbeat: bad as never }),
      RangeError,
    );
    assert(error.message.includes("heartbeat"));
  }
});
