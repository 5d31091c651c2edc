/** Streams as arguments and results: what they carry, and how they end. */

import { assert, assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import { Duplex, PassThrough, Readable, Writable } from "node:stream";
import * as bus from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import { LOOPBACK, never, recorder, until } from "../support/events.ts";
import { output } from "../support/processes.ts";
import { collectGarbage, Counter, echo, EMPTY } from "./harness.ts";
import { atRest, basin, range, streamTest, tap } from "./streams_kit.ts";

const assertLetGo = (reason: unknown) =>
  assertEquals(Object(reason).message, "Cannot go on: the peer let go of the stream");

const collecting = (condition: () => unknown) =>
  until(async () => (await collectGarbage(), condition()));

streamTest(
  "each kind travels as an argument and as a result, at any depth",
  async ({ api, methods }) => {
    const make = () => ({
      web: [tap(3).stream],
      node: new Map([["key", Readable.from(range(3))]]),
      generator: {
        deep: (async function* () {
          yield* range(3);
        })(),
      },
      iterable: { [Symbol.asyncIterator]: () => tap(3).stream[Symbol.asyncIterator]() },
    });
    const read = ({ web, node, generator, iterable }: ReturnType<typeof make>) => {
      assertInstanceOf(web[0], ReadableStream);
      assertInstanceOf(node.get("key"), ReadableStream);
      return Promise.all(
        [web[0], node.get("key")!, generator.deep, iterable].map((each) => Array.fromAsync(each)),
      );
    };
    Object.assign(methods, { make, read });
    const expected = range(4).map(() => range(3));
    assertEquals([await api.read!(make()), await read(await api.make!())], [expected, expected]);
  },
);

streamTest(
  "a writable stream travels both ways, and its close waits for the sink",
  async ({ api, methods }) => {
    const closing = Promise.withResolvers<void>();
    const mine = basin(), theirs = basin({ close: () => closing.promise });
    methods.swap = async ({ into }) => (await tap(3000).stream.pipeTo(into), [theirs.stream]);
    const [stream] = await api.swap!({ into: mine.stream });
    assertEquals([mine.items.seen, mine.ends.seen], [range(3000), ["closed"]]);
    assertInstanceOf(stream, WritableStream);
    let isClosed = false;
    const piped = tap(5).stream.pipeTo(stream).then(() => isClosed = true);
    await atRest(api, () => theirs.items.seen.length);
    assertEquals([theirs.items.seen, isClosed], [range(5), false]);
    closing.resolve();
    await piped;
  },
);

streamTest(
  "bytes arrive whole, and a chunk may be larger than the window",
  async ({ api, methods }) => {
    const chunks = [0, 1, 70_000, 3 << 20, 5].map((size, index) =>
      new Uint8Array(size).fill(index)
    );
    methods.echo = (stream) => stream;
    const echoed: Uint8Array[] = await Array.fromAsync(
      await api.echo!(ReadableStream.from(chunks)),
    );
    const shape = (chunk: Uint8Array) => [chunk.length, chunk[0], chunk.at(-1)];
    assertEquals(echoed.map(shape), chunks.map(shape));
    assertEquals(await new Response(await api.echo!(new Blob(["text"]).stream())).text(), "text");
  },
);

streamTest(
  "items keep their types, and may hold references and streams",
  async ({ api, methods }) => {
    const plain = [undefined, null, new Set([1n]), new Error("a value")];
    methods.items = () =>
      ReadableStream.from([...plain, { counter: new Counter() }, tap(2).stream]);
    const items: unknown[] = await Array.fromAsync(await api.items!());
    assertEquals(await Array.fromAsync(items.pop() as ReadableStream), [0, 1]);
    using counter = Object(items.pop()).counter;
    assertEquals([await counter.increment(), items], [1, plain]);
  },
);

streamTest(
  "without exact values only a stream that is the whole result is a proxy",
  async ({ api, methods }) => {
    methods.whole = () => tap(2).stream;
    methods.inside = (stream) => ({ stream, isWeb: stream instanceof ReadableStream });
    const whole = await api.whole!();
    const { stream, isWeb } = await api.inside!(tap(2).stream);
    assertEquals([whole instanceof ReadableStream, stream instanceof ReadableStream, isWeb], [
      false,
      true,
      true,
    ]);
    assertEquals([await Array.fromAsync(whole), await Array.fromAsync(stream)], [[0, 1], [0, 1]]);
  },
  { values: "plain" },
);

streamTest("a loop over a call reads the stream that it returns", async ({ api, methods }) => {
  const source = tap();
  methods.open = () => source.stream;
  for await (const item of api.open!()) if (item === 5000) break;
  await source.cancelled.nth();
  assertEquals(source.cancelled.seen.length, 1);
});

streamTest(
  "a cancel reaches the source once, with its reason, and frees unread items",
  async ({ api, methods, client }) => {
    const source = tap(Infinity, () => new Counter());
    methods.open = () => source.stream;
    const stream = await api.open!();
    await atRest(api, () => source.made);
    await stream.cancel(new RangeError("enough"));
    assertEquals(await source.cancelled.nth(), new RangeError("enough"));
    await api.ping!();
    assertEquals([source.cancelled.seen.length, client.tables], [1, EMPTY]);
  },
);

streamTest("a cancel reaches a source that is waiting", async ({ api, methods }) => {
  const [asked, cancel] = [recorder(), recorder()];
  methods.open = () =>
    new ReadableStream({ pull: () => (asked(1), never()), cancel }, { highWaterMark: 0 });
  const stream = await api.open!();
  await asked.nth();
  await stream.cancel("why");
  assertEquals(await cancel.nth(), "why");
});

streamTest("an error follows the items before it", async ({ api, methods }) => {
  methods.open = (bad) =>
    tap(Infinity, (index) => {
      if (index < 2000) return index;
      if (bad) return Symbol();
      throw new RangeError("ran dry");
    }).stream;
  for (const [bad, text] of [[false, "ran dry"], [true, "Cannot pack"]] as const) {
    const items: number[] = [];
    await assertRejects(
      async () => {
        for await (const item of await api.open!(bad)) items.push(item);
      },
      Error,
      text,
    );
    assertEquals(items, range(2000));
  }
});

streamTest("an abort reaches the sink once, after what was written", async ({ api, methods }) => {
  const sink = basin();
  methods.open = () => sink.stream;
  const writer = (await api.open!()).getWriter();
  await writer.write(1);
  await writer.write(2);
  await writer.abort(new RangeError("no more"));
  assertEquals([await sink.ends.nth(), sink.items.seen], [new RangeError("no more"), [1, 2]]);
  await api.ping!();
  assertEquals(sink.ends.seen.length, 1);
});

streamTest(
  "an abort gets past a write that waits for credit, and a sink that is stuck",
  async ({ api, methods }) => {
    const stuck = new Writable({ objectMode: true, write() {} });
    methods.open = () => stuck;
    const writer = (await api.open!()).getWriter();
    let written = 0;
    const writes = Promise.allSettled(
      range(2000).map((item) => writer.write(item).then(() => written++)),
    );
    await atRest(api, () => written);
    await writer.abort(new RangeError("no more"));
    assertEquals((await writes).at(-1)!.status, "rejected");
    await until(() => stuck.destroyed);
    assertEquals(stuck.errored, new RangeError("no more"));
  },
);

streamTest(
  "a sink's failure reaches the writer, in a write, in its close or between",
  async ({ api, methods }) => {
    const fail = () => Promise.reject(new RangeError("disk full"));
    methods.open = (when) => basin({ [when]: fail }).stream;
    const source = tap();
    await assertRejects(async () => source.stream.pipeTo(await api.open!("write")), RangeError);
    assertEquals(source.cancelled.seen, [new RangeError("disk full")]);
    await assertRejects(async () => tap(1).stream.pipeTo(await api.open!("close")), RangeError);
    await assertRejects(async () => (await api.open!("start")).getWriter().closed, RangeError);
  },
);

streamTest("a lost link is an error at all four ends", async ({ api, methods, client }) => {
  const source = tap(), sink = basin();
  methods.open = () => [source.stream, sink.stream];
  const [readable, writable] = await api.open!();
  const writer = writable.getWriter();
  await atRest(api, () => source.made);
  await client.close();
  await assertRejects(() => Array.fromAsync(readable), bus.StreamClosedError);
  await assertRejects(() => writer.closed, bus.StreamClosedError);
  assertInstanceOf(await source.cancelled.nth(), bus.StreamClosedError);
  assertInstanceOf(await sink.ends.nth(), bus.StreamClosedError);
});

for (const how of ["disposed of", "collected"]) {
  streamTest(`a stream that nobody uses ends when it is ${how}`, async ({ api, methods }) => {
    const source = tap(), sink = basin();
    methods.open = () => [source.stream, sink.stream];
    await api.open!().then((streams: Disposable[]) => {
      if (how === "disposed of") streams.forEach((stream) => stream[Symbol.dispose]());
    });
    if (how === "collected") await collecting(() => source.cancelled.seen[0] && sink.ends.seen[0]);
    assertLetGo(await source.cancelled.nth());
    assertLetGo(await sink.ends.nth());
  });
}

streamTest(
  "a stream that is being read outlasts disposal and collection",
  async ({ api, methods }) => {
    const { readable, writable } = new TransformStream();
    Object.assign(methods, { open: () => readable, echo: (stream: unknown) => stream });
    const all = await (async () => {
      using stream = await api.echo!(await api.open!());
      return { items: Array.fromAsync(stream) };
    })();
    for (const _ of range(3)) await collectGarbage(), await api.ping!();
    await tap(2).stream.pipeTo(writable);
    assertEquals(await all.items, [0, 1]);
  },
);

streamTest(
  "a call that fails or is refused ends the streams that it was given",
  async ({ api, methods }) => {
    methods.fail = () => Promise.reject(new RangeError("no"));
    for (const name of ["fail", "missing"]) {
      const source = tap();
      await assertRejects(() => api[name]!({ stream: source.stream }), Error);
      assertLetGo(await source.cancelled.nth());
    }
  },
);

streamTest(
  "a stream is sent once, and a call that cannot be packed leaves it alone",
  async ({ api, methods }) => {
    methods.read = (stream) => Array.fromAsync(stream);
    for (const stream of [tap(2).stream, Readable.from([0, 1])]) {
      await assertRejects(() => api.read!(stream, Symbol()), PackError);
      await assertRejects(() => api.read!(stream, stream), PackError, "locked");
      const first = api.read!(stream);
      await assertRejects(() => api.read!(stream), PackError, "locked");
      assertEquals(await first, [0, 1]);
    }
  },
);

streamTest("an answer that cannot be packed ends its streams", async ({ api, methods }) => {
  const source = tap(), node = new PassThrough();
  methods.open = () => [source.stream, node, Symbol()];
  await assertRejects(() => api.open!(), Error, "Cannot send the answer");
  assertEquals([source.cancelled.seen.length, node.destroyed], [1, true]);
});

streamTest(
  "an iterator that is lent hears of an early end once, and not after its own",
  async ({ api, methods, server }) => {
    let returns = 0;
    methods.open = (left) => [{
      [Symbol.asyncIterator]: () => ({
        next: () => Promise.resolve({ done: left-- === 0, value: left }),
        return: () => Promise.resolve({ done: !!++returns }),
      }),
    }];
    assertEquals(await Array.fromAsync((await api.open!(2))[0]), [1, 0]);
    for await (const _ of (await api.open!(9))[0]) break;
    await api.ping!();
    assertEquals([returns, server.tables], [1, EMPTY]);
  },
);

streamTest(
  "a drain waits for a stream, and for its sink to close",
  async ({ api, methods, server }) => {
    const closing = Promise.withResolvers<void>(), asked = recorder();
    const sink = basin({ close: () => (asked(1), closing.promise) });
    methods.open = () => [tap(5000).stream, sink.stream];
    const [readable, writable] = await api.open!();
    const drained = server.drain({ timeout: 60_000 });
    const piped = readable.pipeTo(writable);
    await asked.nth();
    await assertRejects(() => api.ping!(), bus.ServerBusyError);
    closing.resolve();
    await Promise.all([piped, drained]);
    assertEquals(sink.items.seen, range(5000));
  },
);

streamTest(
  "a source and a sink run in the async context of the code that sent them",
  async ({ api, methods }) => {
    const storage = new AsyncLocalStorage<string>();
    const seen = new Set<unknown>();
    const note = () => void seen.add(storage.getStore());
    const source = Readable.from((function* () {
      for (const item of range(3000)) yield (note(), item);
    })());
    methods.join = (from, to) => from.pipeTo(to);
    await api.ping!();
    await storage.run("mine", () =>
      api.join!(
        source,
        new Writable({ objectMode: true, write: (_a, _b, done) => (note(), done()) }),
      ));
    assertEquals([...seen], ["mine"]);
  },
);

streamTest(
  "a pending stream is handed to the next call without crossing the link",
  async ({ api, methods }) => {
    const source = tap(3);
    Object.assign(methods, {
      open: () => source.stream,
      read: (stream: ReadableStream) => Array.fromAsync(stream),
      isSame: (stream: unknown) => stream === source.stream,
    });
    await api.ping!();
    const opened = api.open!();
    const [isSame, items] = await Promise.all([api.isSame!(opened), api.read!(opened)]);
    assert(isSame);
    assertEquals(items, range(3));
  },
);

streamTest(
  "an item that comes after the cancel is ended, with all that is in it",
  async ({ api, methods }) => {
    const late = Promise.withResolvers<void>(), released = recorder(), inner = tap();
    methods.tail = async function* () {
      yield 1;
      await late.promise;
      yield { stream: inner.stream, counter: bus.onRelease(new Counter(), released) };
    };
    for await (const _ of api.tail!()) break;
    late.resolve();
    await Promise.all([inner.cancelled.nth(), released.nth()]);
  },
  { readAhead: 4 },
);

streamTest(
  "a Duplex that cannot be read is a sink, and a wrong item destroys it",
  async ({ api, methods }) => {
    const sink = new Duplex(
      { readable: false, write() {} } as never,
    );
    methods.fill = (into) => tap(1).stream.pipeTo(into);
    await assertRejects(() => api.fill!(sink), TypeError, "chunk");
    assert(sink.destroyed);
  },
);

for (const kind of ["WebSocket", "port"]) {
  Deno.test(`streams fill a ${kind} in both directions at once`, async () => {
    const { port1, port2 } = kind === "port" ? new MessageChannel() : {};
    await using server = await bus.expose(port1 ?? "ws://127.0.0.1:0", echo);
    await using api = await bus.wrap(port2 ?? server.address);
    const source = tap(3000, (index) => new Uint8Array(index % 50 ? 1 : 100_000).fill(index));
    const chunks = await Array.fromAsync(await api.echo!(source.stream) as ReadableStream);
    assertEquals(chunks.map((chunk) => chunk.at(-1)), range(3000).map((index) => index & 255));
  });
}

Deno.test("streams flow without setImmediate, and under fake timers", async () => {
  const program = `
    const { expose, wrap } = await import(${
    JSON.stringify(import.meta.resolve("../../bus/mod.ts"))
  });
    const server = await expose("${LOOPBACK}", { echo: (stream) => stream });
    const api = await wrap(server.address);
    const source = ReadableStream.from(Array(20_000).keys());
    console.log((await Array.fromAsync(await api.echo(source))).length);
    Deno.exit();`;
  const fake =
    "globalThis.setTimeout = globalThis.setImmediate = Object.assign(() => {}, { clock: {} });";
  for (const prelude of ["delete globalThis.setImmediate;", fake]) {
    assertEquals(await output([Deno.execPath(), "eval", prelude + program]), "20000\n");
  }
});
