/** The bus over a real NATS server, which these tests make lose messages. */

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { nats } from "../../rpc/transport/nats/mod.ts";
import { LOOPBACK, never, recorder, until } from "../support/events.ts";
import { watchTimers } from "../support/leftovers.ts";
import { client, hurry, natsWorld, subscriptionsOf, tapped } from "./nats_world.ts";
import { testsWith } from "./peers.ts";

const test = await testsWith("nats-server");
const OPENING = Uint8Array.of(1, 0, 0, 0, 0, 0, 0, 0, 0);
const holds = (frame: Uint8Array, text: string) => new TextDecoder().decode(frame).includes(text);

class Counter extends bus.Controller {
  #count = 0;
  next(): number {
    return ++this.#count;
  }
}

class Api {
  readonly heard = recorder<unknown>();
  constructor(readonly instance = 0) {}
  which = () => this.instance;
  echo = <T>(value: T) => (this.heard(value), value);
  hang = () => (this.heard("hang"), never());
  counter = () => new Counter();
  twice = async (action: (n: number) => Promise<number>) => [await action(1), await action(2)];
  upper = (text: ReadableStream<string>) =>
    text.pipeThrough(
      new TransformStream<string, string>({
        transform: (each, to) => to.enqueue(each.toUpperCase()),
      }),
    );
  *count(length: number) {
    for (let n = 0; n < length; n++) yield n;
  }
}

test("a connection stays with one instance, and has all that it has on TCP", async () => {
  await using world = await natsWorld("max_payload: 4096");
  await using stack = new AsyncDisposableStack();
  let address = "";
  for (const instance of [0, 1, 2]) {
    const targets = [LOOPBACK, nats(await world.connect(), "api")];
    address = stack.use(await bus.expose(targets, new Api(instance))).address;
  }
  const target = nats(await world.connect(), "api");
  const instances = new Set<number>();
  while (instances.size < 3) {
    await using api = await bus.wrap<Api>(target);
    const [instance, ...others] = new Set(await Promise.all([1, 2, 3, 4].map(() => api.which())));
    assertEquals(others, []);
    instances.add(instance!);
  }
  for (const each of [target, address]) {
    await using api = await bus.wrap<Api>(each);
    using counter = await api.counter();
    assertEquals([await counter.next(), await counter.next()], [1, 2]);
    assertEquals(await bus.pipeline(api.counter()).next(), 1);
    assertEquals(await api.twice((n) => n * 10), [10, 20]);
    assertEquals(await Array.fromAsync(api.count(3)), [0, 1, 2]);
    assertEquals(await Array.fromAsync(await api.upper(ReadableStream.from(["a", "b"]))), [
      "A",
      "B",
    ]);
    const large = Uint8Array.from({ length: 5_000_000 }, (_, at) => at % 251);
    assertEquals(await api.echo(large), large);
  }
});

test("with no instance, connect fails at once, and reconnect waits for one", async () => {
  await using world = await natsWorld();
  const target = nats(await world.connect(), "api");
  const options = { connectTimeout: 0 };
  await assertRejects(
    () => bus.connect(target, options),
    bus.ConnectionRefusedError,
    "no instance",
  );
  const failed = Promise.withResolvers<void>();
  const waiting = bus.wrap<Api>(target, {
    reconnect: { minDelay: 5 },
    onState: () => failed.resolve(),
  });
  await failed.promise;
  await using _server = await bus.expose(target, new Api(7));
  await using api = await waiting;
  assertEquals(await api.which(), 7);
});

for (const fault of ["a gap", "a lost tail", "a doubled message"]) {
  test(`${fault} ends the connection with an error at both ends`, async () => {
    await using world = await natsWorld();
    const served = new Api();
    await using server = await bus.expose(nats(await world.connect(), "api"), served);
    const lossy = tapped(await world.connect(), (send, ...message) => {
      const copies = !holds(message[1], "doomed") ? 1 : fault === "a doubled message" ? 2 : 0;
      for (let copy = 0; copy < copies; copy++) send(...message);
    });
    await using api = await bus.wrap<Api>(nats(lossy, "api"), { heartbeat: false });
    const [far] = server.peers;
    const doomed = api.echo("doomed").catch(() => "failed");
    await bus.connectionOf(api).flush();
    if (fault !== "a lost tail") {
      await assertRejects(() => api.echo("next"), bus.StreamClosedError, "lost a message");
    }
    for (const end of [far!, bus.connectionOf(api)]) {
      assertMatch(`${await end.closed}`, /^StreamClosedError.*NATS lost a message/);
    }
    if (fault !== "a doubled message") assertEquals(await doomed, "failed");
    assertEquals(served.heard.seen, fault === "a doubled message" ? ["doomed"] : []);
  });
}

test("a dead instance fails its calls, and reconnect finds another", async () => {
  await using world = await natsWorld();
  const [doomed, first] = [await world.connect(), new Api(1)];
  await using _first = await bus.expose(nats(doomed, "api"), first, { onError() {} });
  await using api = await bus.wrap<Api>(nats(await world.connect(), "api"), { reconnect: true });
  const second = new Api(2);
  await using _second = await bus.expose(nats(await world.connect(), "api"), second);
  const call = assertRejects(() => api.hang(), bus.StreamClosedError, "gone from NATS");
  await first.heard.nth();
  await doomed.close();
  await call;
  assertEquals([await api.which(), second.heard.seen], [2, []]);
});

test("an outage of NATS ends the connection at once, and reconnect outlasts it", async () => {
  await using world = await natsWorld();
  const served = new Api(1);
  await using _server = await bus.expose(nats(await world.connect(), "api"), served);
  const reconnect = { minDelay: 5, maxDelay: 50 };
  await using api = await bus.wrap<Api>(nats(await world.connect(), "api"), { reconnect });
  const call = assertRejects(() => api.hang(), bus.StreamClosedError, "NATS is down");
  await served.heard.nth();
  await Promise.all([call, world.server.kill()]);
  assertEquals((await Promise.all([api.which(), world.restart()]))[0], 1);
});

test("half-open connections expire, even where a listener keeps NATS from bouncing", async () => {
  await using world = await natsWorld();
  const [connection, stranger] = [await world.connect(), await world.connect()];
  const met = recorder<bus.Connection>();
  await using server = await bus.listen(nats(connection, "api"), met);
  const idle = subscriptionsOf(connection);
  stranger.publish("api._bus", OPENING, { reply: "nobody" });
  assertMatch(`${await (await met.nth(1)).closed}`, /gone from NATS/);

  stranger.subscribe("deaf", { callback() {} });
  using _ = hurry();
  stranger.publish("api._bus", OPENING, { reply: "deaf" });
  assertMatch(`${await (await met.nth(2)).closed}`, /no heartbeat in 30000 ms/);
  assertEquals([server.peers.size, subscriptionsOf(connection)], [0, idle]);
});

test("a bad message harms no connection but its sender's", async () => {
  await using world = await natsWorld();
  const [connection, stranger] = [await world.connect(), await world.connect()];
  const subjects = new Set<string>();
  const spied = tapped(connection, (send, ...message) => {
    subjects.add(message[0]).add(message[2].reply);
    send(...message);
  });
  const onError = recorder<unknown>();
  await using server = await bus.expose(nats(spied, "api"), new Api(1), { onError });
  await using api = await bus.wrap<Api>(nats(spied, "api"));
  const end = Uint8Array.of(3, 0, 0, 0, 2, 0, 0, 0, 0);
  for (const subject of [...subjects].filter(Boolean)) {
    for (const data of ["", "garbage that is long enough", end]) {
      for (const reply of [undefined, "stranger"]) stranger.publish(subject, data, { reply });
    }
  }
  await stranger.flush();
  assertEquals([await api.which(), server.peers.size, onError.seen.length], [1, 1, 6]);

  // These have connections of their own. The second sends while the instance holds it back.
  const met = recorder<bus.Connection>();
  const setup = (each: bus.Connection) => (met(each), never());
  const held = await bus.listen(nats(connection, "held"), setup, { onError });
  const flood = new Uint8Array(9 + 1_000_000);
  const call = [0xc7, 0x0d, 0, 1, 0xd4, 0x20, 0x61, 1, 0xd4, 0x20, 0x62, 0, 0xc2];
  call[1] = call.length - 3;
  const frames: [Uint8Array[], RegExp][] = [
    [[Uint8Array.of(9)], /^MalformedMessageError.*no frame/],
    [
      [
        Uint8Array.of(2, 0, 0, 0, 1, 0, 0, 0, 0, ...call, 0xc9, 0, 0x40, 0, 0, 0),
        ...[2, 3].map((number) => flood.with(0, 2).with(4, number)),
      ],
      /^MalformedMessageError.*more than its credit/,
    ],
  ];
  for (const [index, [sent, expected]] of frames.entries()) {
    const reply = `rogue${index}`;
    const inbox = recorder<string>();
    stranger.subscribe(reply, { callback: (_, message) => inbox(message.reply!) });
    stranger.publish("held._bus", OPENING, { reply });
    for (const frame of sent) stranger.publish(await inbox.nth(), frame, { reply });
    assertMatch(`${await (await met.nth(index + 1)).closed}`, expected);
  }
  await held.close();
  assertEquals(await api.which(), 1);
});

test("maxConnections refuses, and closing leaves nothing on the user's connection", async () => {
  await using world = await natsWorld();
  const connection = await world.connect();
  const target = nats(connection, "api");
  using timers = watchTimers();
  const server = await bus.expose(target, new Api(), { maxConnections: 1, onError() {} });
  const api = await bus.wrap<Api>(target);
  await assertRejects(() => bus.wrap(target), bus.ConnectionRefusedError, "turned us away");
  connection.subscribe("deaf._bus", { max: 1, callback() {} });
  const deaf = () => bus.connect(nats(connection, "deaf"), { connectTimeout: 20 });
  await assertRejects(deaf, bus.ConnectionTimeoutError);
  await server.close();
  assertEquals(await bus.connectionOf(api).closed, undefined);
  await until(() => subscriptionsOf(connection) === 0);
  assertEquals(timers.live(), []);
  assert(!connection.isClosed() && !connection.isDraining());
});

test("the WebSocket client carries the bus too", async () => {
  await using world = await natsWorld('websocket { listen: "127.0.0.1:-1", no_tls: true }');
  await using _server = await bus.expose(nats(await world.connect(), "api"), new Api());
  const servers = `ws://127.0.0.1:${world.server.ports.websocket}`;
  const connection = await client.wsconnect({ servers });
  try {
    await using api = await bus.wrap<Api>(nats(connection, "api"));
    const text = "é".repeat(1_500_000);
    assertEquals(await api.echo(text), text);
  } finally {
    await connection.close();
  }
});
