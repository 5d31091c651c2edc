/** A bus built from the core alone, or without any one feature, works, and so does `./web`. */

import { assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { exposeWith, wrapWith } from "../../bus/core/expose.ts";
import type { Feature } from "../../bus/core/feature.ts";
import * as bus from "../../bus/mod.ts";
import { PIPELINING } from "../../bus/pipelining/mod.ts";
import { SIGNALS } from "../../bus/signals/mod.ts";
import { STREAMS } from "../../bus/streams/mod.ts";
import { VALUES } from "../../bus/values/mod.ts";
import * as web from "../../bus/web.ts";
import { PackError } from "../../codec/mod.ts";
import { ALL_TRANSPORTS } from "../../rpc/transport/all.ts";
import { LOOPBACK } from "../support/events.ts";
import { Counter, drained } from "./harness.ts";

const service = {
  echo: <T>(value: T) => value,
  counter: () => new Counter(),
  ask: (callback: (n: number) => Promise<number>) => callback(20),
  fail() {
    throw new RangeError("out of range", { cause: 7 });
  },
  *count() {
    yield* [1, 2, 3];
  },
  isAborted: (signal: AbortSignal) => signal.aborted,
};
type Api = bus.Wrapped<typeof service>;

async function usePlainCalls(api: Api) {
  assertEquals(await api.echo({ a: [1, "two", new Date(3)] }), { a: [1, "two", new Date(3)] });
  assertEquals(await api.ask((n) => n + 1), 21);
  using counter = await api.counter();
  assertEquals([await counter.increment(), await counter.increment(2)], [1, 3]);
  assertEquals((await assertRejects(() => api.fail(), RangeError, "out of range")).cause, 7);
}

const USES = new Map<Feature, (api: Api) => Promise<void>>([
  [VALUES, async (api) => assertEquals(await api.echo(new Set([1n])), new Set([1n]))],
  [SIGNALS, async (api) => assertEquals(await api.isAborted(AbortSignal.abort()), true)],
  [STREAMS, async (api) => assertEquals(await Array.fromAsync(await api.count()), [1, 2, 3])],
  [PIPELINING, async (api) => assertEquals(await api.echo(api.echo(1) as never), 1)],
]);

Deno.test("the core alone makes calls, and passes references, callbacks and errors", async () => {
  const parts = { features: [], transports: ALL_TRANSPORTS };
  await using server = await exposeWith(parts, LOOPBACK, service, {});
  await using api = await wrapWith(parts, server.address, {}) as Api;
  await usePlainCalls(api);
  await assertRejects(() => api.echo(new Set()), PackError);
  const call = api.echo(1);
  assertThrows(() => call[Symbol.asyncIterator](), TypeError, "no streams");
  await call;
  await drained(bus.connectionOf(api), ...server.peers);

  await using whole = await bus.wrap<typeof service>(server.address);
  await usePlainCalls(whole);
  // It learns from the greeting that it must wait for a result itself.
  await USES.get(PIPELINING)!(whole);
});

Deno.test("without any one feature, the others work", async () => {
  for (const missing of USES.keys()) {
    const features = [...USES.keys()].filter((feature) => feature !== missing);
    const parts = { features, transports: ALL_TRANSPORTS };
    await using server = await exposeWith(parts, LOOPBACK, service, {});
    await using api = await wrapWith(parts, server.address, {}) as Api;
    await usePlainCalls(api);
    await assertRejects(() => USES.get(missing)!(api), Error);
    for (const feature of features) {
      if (!(feature.needsExact && missing === VALUES)) await USES.get(feature)!(api);
    }
  }
});

Deno.test("./web has the classes of ./bus, and each can be either end", async () => {
  const own = ["connect", "expose", "listen", "wrap"];
  for (const [name, value] of Object.entries(web)) {
    if (!own.includes(name)) assertStrictEquals(value, Reflect.get(bus, name), name);
  }
  for (const [serving, calling] of [[web, bus], [bus, web], [web, web]] as const) {
    const { port1, port2 } = new MessageChannel();
    await using _server = await serving.expose(port1, service);
    await using api = await calling.wrap<typeof service>(port2);
    await usePlainCalls(api);
    for (const use of USES.values()) await use(api);
  }
});

Deno.test("./web names ./bus for a socket, and for Ruby's values", async () => {
  await assertRejects(() => web.wrap(LOOPBACK), web.AddressError, "@packbus/packbus/bus");
  const { port1, port2 } = new MessageChannel();
  await using _server = await web.expose(port1, service);
  await using api = await bus.wrap<typeof service>(port2);
  for (
    const value of [bus.symbol("a"), bus.keywords({ a: 1 }), bus.keywords(new Map([["a", 1]]))]
  ) {
    await assertRejects(() => api.echo(value), Error, "@packbus/packbus/bus");
  }
  assertEquals(await api.echo(1), 1);
});
