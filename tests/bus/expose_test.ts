/** `expose` and `wrap`, and the proxies that they give. */

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, never, recorder } from "../support/events.ts";
import { RawPeer } from "../support/raw_peer.ts";
import { GREETING } from "./exact_frames.ts";
import { refuseGreeting } from "./frames.ts";
import { Counter, echo } from "./harness.ts";

const service = { ...echo, never, counter: () => new Counter(), adder: () => (n: number) => n + 1 };
type Service = typeof service;

Deno.test("an object is shared by all connections, and a function makes one for each", async () => {
  const cases = [[new Counter(), 2], [() => new Counter(), 1], [
    () => Promise.resolve(new Counter()),
    1,
  ]] as const;
  for (const [api, count] of cases) {
    await using server = await bus.expose(LOOPBACK, api);
    await using first = await bus.wrap<Counter>(server.address);
    await using second = await bus.wrap<Counter>(server.address);
    assertEquals([await first.increment(), await second.increment()], [1, count]);
  }
});

Deno.test("either works with connect or listen, by the name main", async () => {
  await using exposed = await bus.expose(LOOPBACK, echo);
  await using connection = await bus.connect(exposed.address);
  assertEquals(await connection.get("main").echo!(5n), 5n);
  await using server = await bus.listen(LOOPBACK, (each) => void each.bind("main", echo));
  await using api = await bus.wrap(server.address);
  assertEquals(await api.echo!(5n), 5n);
});

Deno.test("they take the options of listen and connect", async () => {
  await using server = await bus.expose(LOOPBACK, service, { values: "plain" });
  await using api = await bus.wrap<Service>(server.address, { values: "plain", timeout: 20 });
  await assertRejects(() => api.never(), bus.TimeoutError);
  assertEquals(await bus.withOptions(api, { timeout: 30_000 }).echo(5n), 5);
  await assertRejects(
    () => bus.wrap(server.address, { values: "all" as "exact" }),
    Error,
    "values",
  );
});

Deno.test("on a pair of ports, either may come first", async () => {
  const { port1, port2 } = new MessageChannel();
  await using api = await bus.wrap<Service>(port2);
  const call = api.echo(new Set([undefined]));
  await using _server = await bus.expose(port1, service);
  assertEquals(await call, new Set([undefined]));
});

Deno.test("what is no object, or no proxy, is refused", async () => {
  await assertRejects(() => bus.expose(LOOPBACK, undefined as never), TypeError, "Cannot expose");
  assertThrows(() => bus.connectionOf({} as never), TypeError, "Cannot find the connection");
  const onError = recorder();
  await using server = await bus.expose(LOOPBACK, () => {}, { onError });
  await assertRejects(async () => {
    await using api = await bus.wrap(server.address);
    await api.echo!();
  }, bus.TransportError);
  assert(`${await onError.nth()}`.includes("Cannot expose undefined"));
});

Deno.test("disposing of the proxy, or of a view of it, closes the connection", async () => {
  await using server = await bus.expose(LOOPBACK, service);
  const ways: ((api: bus.Wrapped<Service>) => unknown)[] = [
    (api) => api[Symbol.asyncDispose](),
    (api) => api[Symbol.dispose](),
    (api) => bus.withOptions(api, { timeout: 1 })[Symbol.asyncDispose](),
    bus.release,
  ];
  for (const dispose of ways) {
    const api = await bus.wrap<Service>(server.address);
    const connection = bus.connectionOf(api);
    {
      using counter = await api.counter();
      assert(bus.connectionOf(counter) === connection);
    }
    assertEquals(connection.state, "open");
    await dispose(api);
    assertEquals([connection.state, await connection.closed], ["closed", undefined]);
  }
});

Deno.test("after a reconnect the proxy works again, with exact values and a new object", async () => {
  const connections = recorder<bus.Connection>();
  const states = recorder<string>();
  await using server = await bus.expose(LOOPBACK, (connection) => {
    connections(connection);
    return Object.assign(new Counter(), service);
  });
  await using api = await bus.wrap<Counter & Service>(server.address, {
    reconnect: true,
    onState: states,
  });
  const counter = await api.counter();
  await api.increment();
  await (await connections.nth()).close();
  assertEquals(await states.nth(2), "connecting");
  assertEquals(await Promise.all([api.echo([undefined, 5n]), api.increment()]), [
    [undefined, 5n],
    1,
  ]);
  await assertRejects(() => counter.increment(), bus.StaleReferenceError);
});

const isPing = (frame: unknown) =>
  new TextDecoder().decode((frame as { data: Uint8Array }).data).includes("packbus.ping");

Deno.test("on a network both have a heartbeat, unless it is turned off", async () => {
  for (const options of [{}, { heartbeat: false }]) {
    await using server = await bus.expose(LOOPBACK, service, options);
    using client = await RawPeer.dial(server.address);
    await client.send(GREETING);
    await client.next();
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const wrapping = bus.wrap(`tcp://127.0.0.1:${listener.addr.port}`, options);
    using raw = new RawPeer(await listener.accept());
    await refuseGreeting(raw);
    await using api = await wrapping;
    api.echo!().catch(() => {});
    const pings = !("heartbeat" in options);
    assertEquals([isPing(await client.next()), isPing(await raw.next())], [pings, pings]);
  }
});

Deno.test("wrap replaces a link that has gone silent", async () => {
  await using server = await bus.expose([], service);
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const wrapping = bus.wrap<Service>(`tcp://127.0.0.1:${listener.addr.port}`, {
    reconnect: true,
    heartbeat: { interval: 100, timeout: 900 },
  });
  using silent = new RawPeer(await listener.accept());
  await refuseGreeting(silent);
  await using api = await wrapping;
  await assertRejects(() => api.echo(1), bus.StreamClosedError, "heartbeat");
  server.accept(await listener.accept());
  assertEquals(await api.echo(5n), 5n);
});

Deno.test("a proxy is a function only if its object is", async () => {
  await using server = await bus.expose(LOOPBACK, service);
  await using api = await bus.wrap<Service>(server.address);
  const [counter, add] = [await api.counter(), await api.adder()];
  const sentBack = await api.echo(bus.connectionOf(api).proxy({})) as object;
  assertEquals([typeof api, typeof counter, typeof add, sentBack], [
    "object",
    "object",
    "function",
    {},
  ]);
  assertEquals(await add(1), 2);
  assertEquals([Deno.inspect(counter), Deno.inspect(add)], ["[proxy -2]", "[proxy -4]"]);
});

Deno.test("freezing or marking one proxy changes no other", async () => {
  const named = { name: () => "a", length: () => 1 };
  await using server = await bus.listen(LOOPBACK, (each) => void each.bind("main", named));
  for (const values of ["plain", "exact"] as const) {
    await using connection = await bus.connect(server.address, { values });
    assertEquals(Reflect.defineProperty(connection.get("other"), "name", { value: 1 }), false);
    const proxy = Object.freeze(connection.get<typeof named>("main"));
    assertEquals([await proxy.name(), await proxy.length(), Reflect.ownKeys(proxy)], ["a", 1, []]);
  }
});

Deno.test("the method that printers probe is still a method", async () => {
  const element = { hasAttribute: recorder<string>() };
  await using server = await bus.expose(LOOPBACK, element);
  await using api = await bus.wrap<typeof element>(server.address);
  api.hasAttribute("is");
  api.hasAttribute("id");
  await api.hasAttribute("is").finally(() => {});
  assertEquals(element.hasAttribute.seen, ["id", "is"]);
});

Deno.test("a hook that is no function, and a controller in place of its signal, are refused", async () => {
  await using server = await bus.expose(LOOPBACK, service);
  for (const name of ["admit", "intercept", "onError", "onState", "setup"]) {
    const text = `Cannot use boolean as ${name}`;
    await assertRejects(() => bus.connect(server.address, { [name]: true }), TypeError, text);
    await assertRejects(() => rpc.listen(LOOPBACK, {}, { [name]: true }), TypeError, text);
  }
  const signal = new AbortController() as never;
  const text = "Cannot use AbortController as a signal";
  await using api = await bus.wrap<Service>(server.address, { intercept: false as never });
  await assertRejects(() => bus.withOptions(api, { signal }).echo(1), TypeError, text);
  await assertRejects(() => bus.wrap(server.address, { signal, reconnect: true }), TypeError, text);
  assertEquals(await api.echo(1), 1);
});
