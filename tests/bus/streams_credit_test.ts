/** Flow control: credit, read-ahead, fairness and the caps. */

import { assert, assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { CANCEL, CREDIT, ITEM, READABLE, RETURN } from "../../bus/wire/messages.ts";
import type { Ext } from "../../codec/mod.ts";
import { LOOPBACK, never, recorder, until } from "../support/events.ts";
import { RawPeer } from "../support/raw_peer.ts";
import { fieldsOf, invoke, sequence } from "./frames.ts";
import { Counter, EMPTY } from "./harness.ts";
import { atRest, basin, range, streamTest, tap, withOptions } from "./streams_kit.ts";

function rows(count = Infinity, make = (index: number): unknown => index) {
  const state = {
    made: 0,
    ended: recorder(),
    async *generate() {
      try {
        while (state.made < count) yield make(state.made++);
        return "the end";
      } finally {
        state.ended(state.made);
      }
    },
  };
  return state;
}

const loopOf = (call: AsyncIterable<unknown>) => call[Symbol.asyncIterator]();

streamTest(
  "a stalled reader holds back its own source, by items or by bytes, and nothing else",
  async ({ api, methods }) => {
    const small = tap(), large = tap(Infinity, () => new Uint8Array(64 << 10));
    Object.assign(methods, {
      stalled: () => [small.stream, large.stream],
      other: () => tap(20_000).stream,
    });
    const streams: ReadableStream[] = await api.stalled!();
    assertEquals(await Array.fromAsync(await api.other!()), range(20_000));
    assertEquals([await atRest(api, () => small.made), await atRest(api, () => large.made)], [
      1024,
      4,
    ]);
    for await (const item of streams[0]!) if (item === 5000) break;
    await streams[1]!.cancel();
  },
);

streamTest("a stalled sink holds its writer back", async ({ api, methods }) => {
  const open = Promise.withResolvers<void>();
  const source = tap(5000);
  methods.open = () => basin({ write: () => open.promise }).stream;
  const piped = source.stream.pipeTo(await api.open!());
  assert(await atRest(api, () => source.made) < 1030);
  open.resolve();
  await piped;
});

streamTest("a window grows for a quick reader, within maxQueuedBytes", async ({ api, methods }) => {
  const source = tap(Infinity, () => new Uint8Array(16 << 10));
  methods.open = () => source.stream;
  const reader = (await api.open!()).getReader();
  const windows = [];
  for (let read = 0; windows.length < 6 || (windows.at(-1)! < 24 && windows.length < 200);) {
    windows.push(await atRest(api, () => source.made) - read);
    for (; read < source.made && read < windows.reduce((a, b) => a + b); read++) {
      await reader.read();
    }
  }
  assert(windows[0] === 16 && windows.at(-1)! >= 24, `${windows}`);
  assert(Math.max(...windows) <= 16 + 32, `${windows}`);
  await reader.cancel();
}, { maxQueuedBytes: 512 << 10 });

streamTest("calls are answered beside sources that are always ready", async ({ api, methods }) => {
  const busy = () => {
    for (const end = performance.now() + 1; performance.now() < end;);
  };
  const sources = [tap(Infinity, busy), tap(Infinity, () => new Uint8Array(64 << 10))];
  methods.open = () => sources.map(({ stream }) => stream);
  const stop = new AbortController();
  const piped = (await api.open!() as ReadableStream[]).map((stream) =>
    stream.pipeTo(new WritableStream(), stop).catch(() => {})
  );
  await until(() => sources.every(({ made }) => made > 0));
  for (const _ of range(5)) await api.ping!();
  // Its first window alone would have kept the event loop for 1,024 items.
  assert(sources[0]!.made < 500, `${sources[0]!.made}`);
  stop.abort();
  await Promise.all(piped);
});

streamTest("an item is sent without waiting for the next", async ({ api, methods }) => {
  methods.echo = (stream) => stream;
  const { readable, writable } = new TransformStream();
  const [writer, reader] = [writable.getWriter(), (await api.echo!(readable)).getReader()];
  for (const item of range(50)) {
    await Promise.all([writer.write(item), writer.write(-item)]);
    assertEquals([(await reader.read()).value, (await reader.read()).value], [item, -item]);
  }
  await writer.close();
});

streamTest(
  "a generator runs ahead only when asked, and never further",
  async ({ api, methods }) => {
    for (const readAhead of [0, 1, 2, 7, 100, 3000]) {
      const source = rows();
      methods.rows = source.generate;
      const loop = loopOf(withOptions(api, { readAhead }).rows!());
      let most = 0;
      for (const index of range(readAhead * 2 + 3)) {
        assertEquals((await loop.next()).value, index);
        if (index < 3) await atRest(api, () => source.made);
        most = Math.max(most, source.made - index - 1);
      }
      assertEquals(most, readAhead);
      await loop.return!();
      assertEquals(source.ended.seen.length, 1);
    }
  },
);

streamTest(
  "a connection's readAhead holds for methods and lent generators, unless a view differs",
  async ({ api, methods }) => {
    for (const [how, expected] of [["call", 9], ["lent", 9], ["view", 1]] as const) {
      const source = rows();
      methods.rows = source.generate;
      const call = (how === "view" ? withOptions(api, { readAhead: 0 }) : api).rows!();
      for await (const _ of how === "lent" ? await call : call) {
        assertEquals(await atRest(api, () => source.made), expected);
        break;
      }
      assertEquals(source.ended.seen, [expected]);
    }
  },
  { readAhead: 8 },
);

const AHEAD = { readAhead: 16 };

streamTest(
  "reading ahead keeps the return value, the error's place and the current call",
  async ({ api, methods }) => {
    methods.rows = rows(1).generate;
    const loop = loopOf(api.rows!());
    assertEquals(await Promise.all([loop.next(), loop.next()]), [{ done: false, value: 0 }, {
      done: true,
      value: "the end",
    }]);
    methods.failing = function* () {
      yield bus.currentCall().method;
      throw new RangeError("ran dry");
    };
    const items: unknown[] = [];
    await assertRejects(async () => {
      for await (const item of api.failing!()) await api.ping!(), items.push(item);
    }, RangeError);
    assertEquals(items, ["failing"]);
  },
  AHEAD,
);

streamTest(
  "leaving frees what was read ahead, and hears no error from beyond",
  async ({ api, methods, client, server }) => {
    methods.counters = rows(Infinity, () => new Counter()).generate;
    for await (using _ of api.counters!()) break;
    await api.ping!();
    assertEquals([client.tables, server.tables], [EMPTY, EMPTY]);
    const fail = Promise.withResolvers<void>();
    methods.failing = async function* () {
      yield 1;
      await fail.promise;
    };
    for await (const _ of api.failing!()) {
      fail.reject(new RangeError("never reached"));
      break;
    }
  },
  AHEAD,
);

streamTest("leaving does not wait for a generator that is busy", async ({ api, methods }) => {
  const goOn = Promise.withResolvers<void>(), ended = recorder();
  methods.tail = async function* () {
    try {
      yield 1;
      yield await goOn.promise;
    } finally {
      ended("finally");
    }
  };
  for await (const _ of api.tail!()) break;
  goOn.resolve();
  assertEquals(await ended.nth(), "finally");
}, AHEAD);

streamTest(
  "a loop's timeout and signal apply to its waits for the peer",
  async ({ api, methods }) => {
    methods.stuck = async function* () {
      yield* [1, 2];
      await never();
    };
    const items: unknown[] = [];
    await assertRejects(async () => {
      for await (const item of withOptions(api, { timeout: 500 }).stuck!()) {
        if (items.push(item) === 1) await new Promise((resolve) => setTimeout(resolve, 600));
      }
    }, bus.TimeoutError);
    assertEquals(items, [1, 2]);
    const source = rows(), stop = new AbortController();
    methods.rows = source.generate;
    await assertRejects(async () => {
      for await (const item of withOptions(api, { signal: stop.signal }).rows!()) {
        assertEquals(item, 0);
        stop.abort(new RangeError("stop"));
      }
    }, RangeError);
    await source.ended.nth();
  },
  AHEAD,
);

streamTest(
  "a producer's timeout ends a loop that has stopped, but not a slow one",
  async ({ api, methods }) => {
    const source = rows();
    methods.rows = source.generate;
    const loop = loopOf(withOptions(api, { readAhead: 1000, timeout: Infinity }).rows!());
    for (const _ of range(30)) {
      await loop.next(), await new Promise((resolve) => setTimeout(resolve, 50));
    }
    assertEquals(source.ended.seen, []);
    await source.ended.nth();
    await assertRejects(
      () => Array.fromAsync({ [Symbol.asyncIterator]: () => loop }),
      Error,
      "no answer in 1000 ms",
    );
  },
  { timeout: 1000 },
);

streamTest(
  "past maxStreams a stream is refused, and a loop goes one item at a time",
  async ({ api, methods }) => {
    const held: ReadableStream[] = [];
    Object.assign(methods, {
      keep: (stream: ReadableStream) => void held.push(stream),
      rows: rows(3).generate,
    });
    await Promise.all([api.keep!(tap().stream), api.keep!(tap().stream)]);
    const third = tap();
    await assertRejects(() => api.keep!(third.stream), bus.LimitError, "maxStreams (2)");
    assertEquals(await Array.fromAsync(api.rows!()), range(3));
    await held.pop()!.cancel();
    await api.ping!();
    await api.keep!(third.stream);
    await Promise.all(held.map((stream) => stream.cancel()));
  },
  { maxStreams: 2, ...AHEAD },
);

streamTest(
  "streams that have ended count towards the cap on what is unread",
  async ({ api, methods }) => {
    const held: ReadableStream[] = [];
    methods.keep = (stream) => void held.push(stream);
    for (const _ of range(5)) {
      const source = tap(1, () => new Uint8Array(200_000));
      await api.keep!(source.stream);
      await atRest(api, () => source.made);
    }
    const outcomes = await Promise.allSettled(held.map((stream) => Array.fromAsync(stream)));
    assertEquals(outcomes.map((each) => Object(each).reason?.name), [
      ...Array(3),
      "LimitError",
      "LimitError",
    ]);
    await api.keep!(tap(2).stream);
    assertEquals(await Array.fromAsync(held.pop()!), [0, 1]);
  },
  { maxStreams: 1, maxQueuedBytes: 256 << 10 },
);

streamTest(
  "calls that wait for a place do not keep items from a call that runs",
  async ({ api, methods }) => {
    methods.count = async (stream) => (await Array.fromAsync(stream)).length;
    assertEquals(
      await Promise.all(range(6).map(() => api.count!(tap(3000).stream))),
      Array(6).fill(3000),
    );
  },
  { maxCallsInProgress: 2 },
);

/** A peer of our own making, which says that it is packbus. */
async function withRawPeer(
  service: object,
  options: bus.ListenOptions,
  body: (raw: RawPeer, next: (type: number) => Promise<unknown[]>) => Promise<void>,
) {
  await using server = await bus.listen(
    LOOPBACK,
    (connection) => void connection.bind("s", service),
    options,
  );
  using raw = await RawPeer.dial(server.address);
  await raw.send(
    invoke(0, "packbus.greeting", "hello", [{ side: "client", features: ["streams"] }]),
  );
  await body(raw, async (type) => {
    for (;;) {
      const frame = await raw.next() as Ext;
      if (frame.type === type && fieldsOf(frame)[0] !== 0) return fieldsOf(frame);
    }
  });
}

Deno.test("a peer that ignores its credit, or maxStreams, loses that stream alone", async () => {
  const held: ReadableStream[] = [];
  const service = { keep: (stream: ReadableStream) => held.push(stream) };
  await withRawPeer(service, { maxStreams: 1 }, async (raw, next) => {
    const keep = (id: number) => invoke(id, "s", "keep", [sequence(READABLE, -id)]);
    await raw.send(keep(1), keep(3));
    assertEquals((await next(CANCEL))[0], -3);
    await raw.send(...range(1100).map((item) => sequence(ITEM, -1, item)));
    assertEquals((await next(CANCEL))[0], -1);
    await raw.send(keep(5), ...range(3).map(() => sequence(ITEM, -5, new Uint8Array(200_000))));
    assertEquals((await next(CANCEL))[0], -5);
    for (const [index, expected] of [1024, 2].entries()) {
      let count = 0;
      await assertRejects(
        async () => {
          for await (const _ of held[index]!) count++;
        },
        bus.MalformedMessageError,
        "no credit",
      );
      assertEquals(count, expected);
    }
  });
});

Deno.test("credit that makes no sense is ignored, and endless credit fills no queue", async () => {
  const source = tap(Infinity, () => new Uint8Array(64 << 10));
  const pings = recorder<number>();
  await withRawPeer(
    { open: () => [source.stream], ping: () => pings(source.made) },
    {},
    async (raw, next) => {
      let id = 1;
      const api = {
        ping: async () => (await raw.send(invoke(id += 2, "s", "ping")), pings.nth(id >> 1)),
      };
      await raw.send(invoke(1, "s", "open"));
      await next(RETURN);
      await raw.send(
        ...[null, [], [-1, 1e9], [1, NaN], [{}, []]].map((bad) => sequence(CREDIT, -2, bad)),
      );
      assertEquals(await atRest(api, () => source.made), 4);
      await raw.send(sequence(CREDIT, -2, [1e12, 1e15]));
      await until(() => source.made > 4);
      assert(await atRest(api, () => source.made) < 500, "no more than the sockets hold");
    },
  );
  assertInstanceOf(await source.cancelled.nth(), bus.StreamClosedError);
});
