/** Streams and loops through a process that forwards calls. */

import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { LOOPBACK, recorder, until } from "../support/events.ts";
import { collectGarbage, Counter, EMPTY } from "./harness.ts";
import { atRest, basin, type Loose, range, tap, withOptions } from "./streams_kit.ts";

/** Afterwards all four ends' tables must be empty, with no help from the garbage collector. */
function forwardingTest(
  name: string,
  body: (api: Loose, methods: Loose, inner: bus.Connection) => Promise<void>,
) {
  Deno.test(name, async () => {
    const methods: Loose = { ping: () => null };
    await using owner = await bus.expose(LOOPBACK, methods);
    await using upstream = await bus.wrap(owner.address);
    await using middle = await bus.expose(LOOPBACK, upstream);
    await using api = await bus.wrap(middle.address);
    await body(api as unknown as Loose, methods, bus.connectionOf(upstream));
    const ends = [
      ...owner.peers,
      ...middle.peers,
      bus.connectionOf(upstream),
      bus.connectionOf(api),
    ];
    for (const _ of range(3)) await api.ping!().catch(() => {});
    assertEquals(ends.map(({ tables }) => tables), ends.map(() => EMPTY));
  });
}

async function useAll(counters: AsyncIterable<bus.Remote<Counter>>): Promise<number> {
  let sum = 0;
  for await (using counter of counters) sum += await counter.increment();
  return sum;
}

forwardingTest(
  "streams pass both ways, and the holds in their items are given back",
  async (api, methods) => {
    const counters = () => tap(5, () => new Counter()).stream;
    Object.assign(methods, {
      counters,
      useAll,
      fill: (into: WritableStream) => counters().pipeTo(into),
    });
    assertEquals([await useAll(await api.counters!()), await api.useAll!(counters())], [5, 5]);
    const { readable, writable } = new TransformStream();
    assertEquals(await Promise.all([useAll(readable), api.fill!(writable)]), [5, undefined]);
  },
);

forwardingTest(
  "a loop gives back the holds in its items, reading ahead or not",
  async (api, methods) => {
    methods.counters = function* () {
      for (const _ of range(5)) yield new Counter();
    };
    for (const readAhead of [0, 2]) {
      assertEquals(
        await useAll(withOptions(api, { readAhead }).counters!()),
        5,
      );
    }
  },
);

forwardingTest("a stream outlasts its call, collection and pipelining", async (api, methods) => {
  const { readable, writable } = new TransformStream();
  methods.open = () => ({ readable });
  const stream = await Object(bus.pipeline(api.open!())).readable;
  for (const _ of range(3)) await collectGarbage(), await api.ping!();
  const [items] = await Promise.all([Array.fromAsync(stream), tap(3000).stream.pipeTo(writable)]);
  assertEquals(items, range(3000));
});

forwardingTest("a stall, a cancel and an abort reach the owner", async (api, methods) => {
  const source = tap(Infinity, () => new Uint8Array(64 << 10)), sink = basin();
  methods.open = () => [source.stream, sink.stream];
  const [readable, writable] = await api.open!();
  await atRest(api, () => source.made);
  await Promise.all([readable.cancel("enough"), writable.abort("no more")]);
  assertEquals([await source.cancelled.nth(), await sink.ends.nth()], ["enough", "no more"]);
});

forwardingTest(
  "a generator runs no further ahead than the last reader asked",
  async (api, methods) => {
    let made = 0;
    const ended = recorder();
    methods.rows = function* () {
      try {
        for (;;) yield made++;
      } finally {
        ended(made);
      }
    };
    for await (const item of withOptions(api, { readAhead: 12 }).rows!()) {
      if (item === 0) assertEquals(await atRest(api, () => made), 13);
      assertEquals(made <= item + 13, true);
      if (item === 100) break;
    }
    await ended.nth();
  },
);

forwardingTest("a link that is lost further on is an error", async (api, methods, inner) => {
  const source = tap();
  methods.open = () => source.stream;
  const stream = await api.open!();
  await until(() => source.made > 0);
  await inner.close();
  await assertRejects(() => Array.fromAsync(stream), Error, "is closed");
  assertInstanceOf(await source.cancelled.nth(), bus.StreamClosedError);
});
