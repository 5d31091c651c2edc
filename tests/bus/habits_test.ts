/** What JavaScript programs take for granted of functions, loops and copies. */

import { assert, assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { EventEmitter, on } from "node:events";
import * as bus from "../../bus/mod.ts";
import { LOOPBACK, recorder, until } from "../support/events.ts";
import { Counter, drained } from "./harness.ts";

// deno-lint-ignore no-explicit-any
type Api = any;

function feed() {
  const emitter = new EventEmitter().setMaxListeners(0);
  return {
    emitter,
    service: {
      follow: () => on(emitter, "item"),
      emit: (item: unknown) => emitter.emit("item", item),
    },
  };
}

Deno.test("idle loops that are aborted free their listeners and their places at once", async () => {
  const { emitter, service } = feed();
  await using server = await bus.expose(LOOPBACK, service, { maxCallsInProgress: 64 });
  await using api: Api = await bus.wrap(server.address);
  for (const readAhead of [0, 0, 8, 0]) {
    const aborter = new AbortController();
    const view = bus.withOptions(api, { signal: aborter.signal, readAhead });
    const loops = Array.from({ length: 64 }, () => Array.fromAsync(view.follow()));
    await until(() => emitter.listenerCount("item") === 64);
    aborter.abort();
    for (const loop of loops) await assertRejects(() => loop, DOMException);
    assertEquals(await api.emit(1), false);
  }
  await drained(bus.connectionOf(api), ...server.peers);
});

Deno.test("so do those of a connection that closes, also where the loop began late", async () => {
  const { emitter, service } = feed();
  await using server = await bus.expose(LOOPBACK, service);
  for (const values of ["exact", "plain"] as const) {
    await using plain = await bus.listen(LOOPBACK, (peer) => peer.bind("main", service));
    const api: Api = await bus.wrap((values === "exact" ? server : plain).address, { values });
    const late = await api.follow();
    const ends = Promise.allSettled([api.follow(), late].map((loop) => Array.fromAsync(loop)));
    await until(() => emitter.listenerCount("item") === 2);
    await bus.connectionOf(api).close();
    assertEquals((await ends).map(({ status }) => status), ["rejected", "rejected"]);
    await until(() => emitter.listenerCount("item") === 0);
  }
});

Deno.test("a late loop that is left while it is idle ends its source", async () => {
  const { emitter, service } = feed();
  await using server = await bus.expose(LOOPBACK, service);
  await using api: Api = await bus.wrap(server.address);
  const call = api.follow();
  await call;
  const loop = call[Symbol.asyncIterator]();
  const waiting = loop.next();
  await api.emit("first");
  assertEquals((await waiting).value, ["first"]);
  const idle = loop.next();
  await loop.return();
  assert((await idle).done);
  await until(() => emitter.listenerCount("item") === 0);
  await drained(bus.connectionOf(api), ...server.peers);
});

Deno.test("with plain values, an emitter's use of a callback is reported and ends nothing", async () => {
  // As Node's own emitter does.
  const service = { emitTo: (listener: () => void) => void listener.apply(new EventEmitter()) };
  const onError = recorder();
  await using server = await bus.listen(LOOPBACK, (peer) => peer.bind("feed", service), {
    onError,
  });
  await using client = await bus.connect(server.address);
  const api: Api = client.get("feed");
  await api.emitTo(() => {});
  assert(await onError.nth() instanceof Error);
});

Deno.test("a remote function is held, viewed, sent back and printed as any proxy is", async () => {
  const double = (n: number) => n * 2;
  const service = { get: () => double, isOwn: (f: unknown) => f === double };
  await using server = await bus.expose(LOOPBACK, service);
  await using api = await bus.wrap<typeof service>(server.address);
  {
    using f = await api.get();
    assertStrictEquals(await api.get(), f);
    bus.release(f);
    assertEquals(await bus.withOptions(f, { timeout: 10_000 }).call(null, 2), 4);
    assertEquals([await api.isOwn(f), bus.connectionOf(f)], [true, bus.connectionOf(api)]);
    assertEquals([`${f}`, Deno.inspect(f), JSON.stringify(f)], [
      "[proxy -2]",
      "[proxy -2]",
      '"[proxy -2]"',
    ]);
  }
  assertEquals(bus.connectionOf(api).tables.imports, 0);
});

Deno.test("an object keeps its methods, though it came over plain values or before the greeting", async () => {
  await using plain = await bus.listen(LOOPBACK, (peer) => {
    peer.bind("source", { get: () => peer.proxy({ call: (...args: unknown[]) => args }) });
  });
  await using inner = await bus.connect(plain.address);
  const service = {
    get: () => (inner.get("source") as Api).get(),
    use: (counter: Api) => counter.increment(),
  };
  const { port1, port2 } = new MessageChannel();
  await using _server = await bus.expose(port1, service);
  await using client = await bus.connect(port2);
  const api: Api = client.get("main");
  assertEquals(await api.use(client.proxy(new Counter())), 1);
  assertEquals(await (await api.get()).call(null, 1), [null, 1]);
});

Deno.test("a loop passes a block only to each, and never opens a Controller", async () => {
  class Rows extends bus.Controller {
    async each(body: (row: number) => Promise<void>) {
      await body(1);
    }
    *[Symbol.iterator]() {
      yield "private";
    }
  }
  await using server = await bus.expose(LOOPBACK, { rows: () => new Rows() });
  await using api: Api = await bus.wrap(server.address);
  using rows = await api.rows();
  assertEquals(await Array.fromAsync(rows), [1]);
  await assertRejects(() => Array.fromAsync(api.rows()), TypeError, '"rows" returned');
});

Deno.test("a loop that begins before the greeting passes no block, if the peer asks for exact values", async () => {
  await using server = await bus.expose(LOOPBACK, { tail: (lines = 3) => [lines] });
  await using client = await bus.connect(server.address);
  assertEquals(await Array.fromAsync(client.get("main").tail!()), [3]);
});

Deno.test("a collection can be looped over and passed on in one step", async () => {
  await using server = await bus.expose(LOOPBACK, { list: () => [1, 2], echo: (x: unknown) => x });
  await using api: Api = await bus.wrap(server.address);
  const list = api.list();
  assertEquals(await Promise.all([Array.fromAsync(list), api.echo(list)]), [[1, 2], [1, 2]]);
});

Deno.test("a subscription that is released has ended before the next call runs", async () => {
  const { emitter, service } = feed();
  const listener = () => {};
  const subscribe = () => {
    emitter.on("item", listener);
    return bus.onRelease(new Counter(), () => emitter.off("item", listener));
  };
  await using server = await bus.expose(LOOPBACK, { ...service, subscribe });
  await using api: Api = await bus.wrap(server.address);
  bus.release(await api.subscribe());
  assertEquals(await api.emit(1), false);
});

Deno.test("each call on a pending result gets its own copy, of any kind of data", async () => {
  const service = {
    data: () => ({
      samples: Float32Array.of(1),
      when: new Date(1),
      link: new URL("http://a.test/"),
    }),
    mutate({ samples, when, link }: Api) {
      samples[0] = 2;
      when.setTime(2);
      link.pathname = "/changed";
    },
    read: ({ samples, when, link }: Api) => [samples[0], when.getTime(), link.pathname],
  };
  await using server = await bus.expose(LOOPBACK, service);
  await using api: Api = await bus.wrap(server.address);
  const data = api.data();
  assertEquals((await Promise.all([api.mutate(data), api.read(data)]))[1], [1, 1, "/"]);
});
