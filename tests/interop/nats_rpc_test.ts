/** RPC over a real NATS server, between packbus's own ends. */

import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { unpack } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { nats } from "../../rpc/transport/nats/mod.ts";
import { aborted, LOOPBACK, never, recorder, until } from "../support/events.ts";
import { watchTimers } from "../support/leftovers.ts";
import { hurry, natsWorld, status, subscriptionsOf, tapped } from "./nats_world.ts";
import { testsWith } from "./peers.ts";

const test = await testsWith("nats-server");
const add = (a: number, b: number) => a + b;
const upTo = (length: number) => Array.from({ length }, (_, index) => index);

test("each call runs on one instance, and the same handlers serve TCP", async () => {
  await using world = await natsWorld();
  await using servers = new AsyncDisposableStack();
  const ran: number[] = [];
  let address = "";
  for (const instance of upTo(3)) {
    const handlers = { run: (call: number) => (ran.push(call), instance) };
    const server = await rpc.listen([LOOPBACK, nats(await world.connect(), "math")], handlers);
    assertEquals(servers.use(server).addresses[1], "nats:math");
    address = server.address;
  }
  await using session = await rpc.connect(nats(await world.connect(), "math"));
  const instances = await Promise.all(upTo(300).map((call) => session.call("run", call)));
  assertEquals(new Set(instances), new Set(upTo(3)));
  assertEquals(ran.sort((a, b) => a - b), upTo(300));
  await using direct = await rpc.connect(address);
  assertEquals(await direct.call("run", 0), 2);
  await assertRejects(() => session.call("none"), rpc.NoMethodError);
});

test("with no instance, a call fails at once and is not sent again", async () => {
  await using world = await natsWorld();
  const sent: unknown[] = [];
  const connection = tapped(await world.connect(), (send, ...message) => {
    sent.push(unpack(message[1]));
    send(...message);
  });
  const onError = recorder<unknown>();
  await using session = await rpc.connect(nats(connection, "math"), { timeout: 0, onError });
  await assertRejects(() => session.call("add", 1, 2), rpc.ConnectionRefusedError, "did not start");
  session.notify("add", 3, 4);
  assertMatch(
    `${await onError.nth()}`,
    /^ConnectionRefusedError: Cannot notify nats:math: no inst/,
  );
  await using _server = await rpc.listen(nats(await world.connect(), "math"), { add });
  assertEquals(await session.call("add", 5, 6), 11);
  assertEquals(sent, [[0, 1, "add", [1, 2]], [2, "add", [3, 4]], [0, 2, "add", [5, 6]]]);
});

test("a message past max_payload is an error at the caller, and one at it passes", async () => {
  await using world = await natsWorld("max_payload: 4096");
  const target = nats(await world.connect(), "blob");
  await using _server = await rpc.listen(target, {
    size: (bytes: Uint8Array) => bytes.length,
    make: (size: number) => new Uint8Array(size),
  });
  await using session = await rpc.connect(target, { timeout: 0 });
  const limit = "max_payload is 4096";
  assertEquals(await session.call("size", new Uint8Array(4084)), 4084);
  await assertRejects(() => session.call("size", new Uint8Array(4085)), rpc.LimitError, limit);
  assertThrows(() => session.notify("size", new Uint8Array(5000)), rpc.LimitError, limit);
  assertEquals(await session.call("make", 4089), new Uint8Array(4089));
  await assertRejects(() => session.call("make", 4090), rpc.RpcError, limit);
  await using strict = await rpc.connect(target, {
    timeout: 0,
    codec: { maxMessageBytes: 1000 },
    onError() {},
  });
  await assertRejects(() => strict.call("make", 2000), rpc.LimitError, "maxMessageBytes");
});

test("all callers share an instance's cap, and take turns", async () => {
  await using world = await natsWorld();
  const connection = await world.connect();
  const target = nats(connection, "work");
  const gate = Promise.withResolvers<void>();
  const started: string[] = [];
  let [running, most] = [0, 0];
  await using server = await rpc.listen(target, {
    async work(name: string) {
      started.push(name);
      most = Math.max(most, ++running);
      await gate.promise;
      running--;
    },
  }, { maxCallsInProgress: 1 });
  const arrived = recorder<void>();
  server.observe({ callStarted: arrived });
  await using greedy = await rpc.connect(target);
  await using modest = await rpc.connect(target);
  const calls = [
    ...upTo(20).map(() => greedy.call("work", "greedy")),
    modest.call("work", "modest"),
  ];
  await arrived.nth(21);
  gate.resolve();
  await Promise.all(calls);
  assertEquals(most, 1);
  assertEquals(started.indexOf("modest"), 2);
});

test("an instance whose queue is full, or stuck, answers ServerBusyError", async () => {
  await using world = await natsWorld();
  const target = nats(await world.connect(), "work");
  const started = recorder<void>();
  const options = { maxCallsInProgress: 1, maxQueuedBytes: 1000 };
  const server = await rpc.listen(target, { hang: () => (started(), never()) }, options);
  await using first = await rpc.connect(target, { timeout: 0 });
  await using second = await rpc.connect(target, { timeout: 0 });
  const running = assertRejects(() => first.call("hang"), rpc.StreamClosedError);
  await started.nth();
  const waiting = first.call("hang", new Uint8Array(1000));
  await Promise.all([
    assertRejects(() => second.call("hang"), rpc.ServerBusyError, "too many calls are waiting"),
    assertRejects(() => waiting, rpc.ServerBusyError, "maxCallsInProgress (1)"),
  ]);
  // A call that the close cuts off hears of it too.
  await server.close({ timeout: 0 });
  await running;
  assertEquals(started.seen.length, 1);
});

test("a rolling restart loses no call, even of a caller that is new", async () => {
  await using world = await natsWorld();
  const ran = recorder<number>();
  const handlers = {
    work: (call: number) => (ran(call), new Promise((resolve) => setTimeout(resolve, 5, call))),
  };
  const start = async () => {
    const connection = await world.connect();
    const server = await rpc.listen(nats(connection, "work"), handlers);
    return () => server.close({ timeout: 60_000 }).then(() => connection.close());
  };
  const stops = [await start(), await start()];
  const target = nats(await world.connect(), "work");
  let [calls, isOver] = [0, false];
  const callers = upTo(32).map(async (lane) => {
    while (!isOver) {
      await using session = await rpc.connect(target);
      for (const _ of upTo(lane % 2 ? 1 : 10)) {
        const call = calls++;
        assertEquals(await session.call("work", call), call);
      }
    }
  });
  const restarts = async () => {
    for (const _ of upTo(12)) {
      await ran.nth(ran.seen.length + 50);
      stops.push(await start());
      await stops.shift()!();
    }
    isOver = true;
  };
  await Promise.all([...callers, restarts()]);
  await Promise.all(stops.map((stop) => stop()));
  assertEquals(ran.seen.sort((a, b) => a - b), upTo(calls));
});

test("handlers on several instances call back the caller, which has a session at each", async () => {
  await using world = await natsWorld();
  await using servers = new AsyncDisposableStack();
  for (const _ of upTo(3)) {
    const handlers = (session: rpc.Session) => ({
      greet: (n: number) => (session.notify("progress", n), session.call("name", n)),
    });
    servers.use(await rpc.listen(nats(await world.connect(), "greeter"), handlers));
  }
  const target = nats(await world.connect(), "greeter");
  await Promise.all(["Eva", "Max"].map(async (name) => {
    const progress = recorder<number>();
    const handlers = { name: (n: number) => `${name} ${n}`, progress };
    await using session = await rpc.connect(target, { handlers });
    const greetings = await Promise.all(upTo(50).map((n) => session.call("greet", n)));
    assertEquals(greetings, upTo(50).map((n) => `${name} ${n}`));
    assertEquals(progress.seen.sort((a, b) => a - b), upTo(50));
  }));
});

test("an instance hears that a caller has closed, or is gone when called back", async () => {
  await using world = await natsWorld();
  const met = recorder<rpc.Call>();
  await using server = await rpc.listen(nats(await world.connect(), "work"), {
    hang: () => (met(rpc.currentCall()), aborted(rpc.currentCall().signal)),
  });
  const connection = await world.connect();
  const polite = await rpc.connect(nats(connection, "work"));
  const abrupt = await rpc.connect(nats(connection, "work"));
  const calls = [polite, abrupt].map((session) =>
    assertRejects(() => session.call("hang"), rpc.StreamClosedError)
  );
  const [first, second] = [await met.nth(1), await met.nth(2)];
  await polite.close();
  await aborted(first.signal);
  await connection.close();
  assertMatch(`${await abrupt.closed}`, /the connection to NATS is closed/);
  await until(() => (second.signal.aborted || void second.session.notify("progress")));
  assertMatch(`${second.signal.reason}`, /the caller has gone/);
  await Promise.all(calls);
  assertEquals(server.peers.size, 0);
});

test("a broadcast notifies every instance once, and cannot call", async () => {
  await using world = await natsWorld();
  await using servers = new AsyncDisposableStack();
  const heard = upTo(3).map(() => recorder<string>());
  for (const forget of heard) {
    servers.use(await rpc.listen(nats(await world.connect(), "cache"), { forget }));
  }
  const everyone = nats(await world.connect(), "cache", { broadcast: true });
  await using session = await rpc.connect(everyone);
  session.notify("forget", "a");
  await assertRejects(() => session.call("forget", "b"), rpc.AddressError, "can only notify");
  session.notify("forget", "c");
  for (const each of heard) assertEquals([await each.nth(1), await each.nth(2)], ["a", "c"]);
  await assertRejects(() => rpc.listen(everyone, {}), rpc.AddressError, "broadcast");
});

test("a session outlives an outage of NATS, and no call waits it out", async () => {
  await using world = await natsWorld();
  const [near, far] = [await world.connect(), await world.connect()];
  const started = recorder<void>();
  const gate = Promise.withResolvers<void>();
  const handlers = { add, hang: () => (started(), gate.promise) };
  await using _server = await rpc.listen(nats(far, "math"), handlers);
  await using session = await rpc.connect(nats(near, "math"), { timeout: 0 });
  const cut = assertRejects(() => session.call("hang"), rpc.StreamClosedError, "NATS is down");
  await started.nth();
  await Promise.all([cut, world.server.kill(), status(far, "disconnect")]);
  gate.resolve();
  await assertRejects(() => session.call("hang"), rpc.ConnectionRefusedError, "did not start");
  await assertRejects(() => rpc.connect(nats(near, "math")), rpc.ConnectionRefusedError);
  await Promise.all([status(near, "reconnect"), status(far, "reconnect"), world.restart()]);
  await far.flush();
  assertEquals(await session.call("add", 1, 2), 3);
  assertEquals(started.seen.length, 1);
});

test("what NATS's permissions refuse is a PermissionError, and inboxPrefix is obeyed", async () => {
  await using world = await natsWorld(`authorization { users: [
    { user: admin, password: a },
    { user: guest, password: g, permissions: { publish: ["open", "open.>"], subscribe: "mine.>" } }
  ] }`);
  const admin = await world.connect({ user: "admin", pass: "a" });
  const guest = await world.connect({ user: "guest", pass: "g", inboxPrefix: "mine" });
  await using _server = await rpc.listen([nats(admin, "open"), nats(admin, "shut")], { add });
  await using open = await rpc.connect(nats(guest, "open"));
  const onError = recorder<unknown>();
  await using shut = await rpc.connect(nats(guest, "shut"), { timeout: 0, onError });
  await assertRejects(() => shut.call("add", 1, 2), rpc.PermissionError, '"shut"');
  shut.notify("add", 1, 2);
  assertMatch(`${await onError.nth()}`, /^PermissionError: Cannot notify nats:shut/);
  await assertRejects(() => bus.connect(nats(guest, "shut")), rpc.PermissionError, '"shut._bus"');
  await assertRejects(() => rpc.listen(nats(guest, "open"), {}), rpc.PermissionError, '"open"');
  assertEquals(await open.call("add", 1, 2), 3);
});

test("admit judges each caller, and an idle one makes way at maxConnections", async () => {
  await using world = await natsWorld();
  const asked: string[] = [];
  const admit = (from: string) => Promise.resolve(asked.push(from) !== 2);
  const target = nats(await world.connect(), "math");
  await using server = await rpc.listen(target, { add }, { admit, maxConnections: 2 });
  await using sessions = new AsyncDisposableStack();
  const call = async () => sessions.use(await rpc.connect(target)).call("add", 1, 2);
  assertEquals(await call(), 3);
  await assertRejects(call, rpc.ConnectionRefusedError, "did not start");
  for (const _ of upTo(5)) assertEquals(await call(), 3);
  assertEquals([new Set(asked).size, server.peers.size], [7, 2]);
});

test("an instance forgets a silent caller, which can come back", async () => {
  await using world = await natsWorld();
  const target = nats(await world.connect(), "math");
  await using session = await rpc.connect(target, { timeout: 0 });
  using _ = hurry();
  const met = recorder<rpc.Session>();
  const server = await rpc.listen(target, (caller) => (met(caller), { add }));
  for (const visit of [1, 2]) {
    assertEquals(await session.call("add", visit, 1), visit + 1);
    assertEquals(await (await met.nth(visit)).closed, undefined);
  }
  await server.close();
});

test("what waits for admit has a bound, and is refused beyond it", async () => {
  await using world = await natsWorld();
  const target = nats(await world.connect(), "blob");
  const verdict = Promise.withResolvers<boolean>();
  const size = (bytes: Uint8Array) => bytes.length;
  const onError = recorder<unknown>();
  await using _server = await rpc.listen(target, { size }, {
    admit: () => verdict.promise,
    onError,
  });
  await using session = await rpc.connect(target);
  const call = () => session.call("size", new Uint8Array(1_000_000));
  const held = upTo(9).map(call);
  await assertRejects(call, rpc.ConnectionRefusedError, "yet to admit");
  assertMatch(`${await onError.nth()}`, /yet to admit/);
  verdict.resolve(true);
  assertEquals(await Promise.all(held), Array(9).fill(1_000_000));
});

test("closing leaves the user's connection open, with nothing of ours on it", async () => {
  await using world = await natsWorld();
  const connection = await world.connect();
  using timers = watchTimers();
  const server = await rpc.listen(nats(connection, "math"), {
    ask: () => rpc.currentCall().session.call("add", 1, 2),
  });
  const session = await rpc.connect(nats(connection, "math"), { handlers: { add } });
  assertEquals(await session.call("ask"), 3);
  await server.close();
  await session.close();
  assertEquals([subscriptionsOf(connection), timers.live()], [0, []]);
  assert(!connection.isClosed() && !connection.isDraining());
  await connection.flush();
});

test("a wrong connection or subject is refused by name", async () => {
  await using world = await natsWorld();
  const connection = await world.connect();
  for (const subject of ["", "a b", "a.*", "a.>", ".a", "a..b", "a\r\nPUB", "x".repeat(257), 5]) {
    assertThrows(() => nats(connection, subject as string), rpc.AddressError, "subject");
  }
  for (const wrong of [undefined, "nats://127.0.0.1", Promise.resolve(connection)]) {
    assertThrows(() => nats(wrong as never, "math"), rpc.AddressError, "connection to NATS");
  }
  const onError = recorder<unknown>();
  await using _server = await rpc.listen(nats(connection, "é.v-1"), {}, { onError });
  await connection.close();
  assertMatch(`${await onError.nth()}`, /Cannot listen on nats:é.v-1: .* is closed/);
  const closed = await world.connect();
  await closed.close();
  for (const target of [nats(connection, "math"), nats(closed, "math")]) {
    await assertRejects(() => rpc.connect(target, { reconnect: true }), rpc.AddressError, "closed");
    await assertRejects(() => rpc.listen(target, {}), rpc.AddressError, "closed");
  }
});

test("small messages on their way hold little memory", async () => {
  await using world = await natsWorld();
  const target = nats(await world.connect(), "notes");
  let count = 0;
  await using _server = await rpc.listen(target, { note: () => count++, count: () => count });
  await using session = await rpc.connect(target);
  const before = Deno.memoryUsage().external;
  for (const _ of upTo(20_000)) session.notify("note");
  assert(Deno.memoryUsage().external - before < 20_000 * 1000);
  assertEquals(await session.call("count"), 20_000);
});
