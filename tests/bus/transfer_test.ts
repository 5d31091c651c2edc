/** Moving, sharing and posting values between threads. */

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { EventEmitter } from "node:events";
import * as bus from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { LOOPBACK, until } from "../support/events.ts";

const { expose, frame, transfer, wrap } = bus;
const filled = (size: number, byte = 7) => new Uint8Array(size).fill(byte);

/** Both ends of a pair of ports, and what each has posted. */
async function threads<Api extends object>(api: Api, near = {}, far = {}) {
  const { port1, port2 } = new MessageChannel();
  const [posted, answered] = [port1, port2].map((port) => {
    const messages: unknown[] = [];
    const post = port.postMessage.bind(port) as (...args: unknown[]) => void;
    port.postMessage = (...args: unknown[]) => {
      messages.push(args[0]);
      post(...args);
    };
    return messages;
  }) as [unknown[], unknown[]];
  const server = await expose(port2, api, far);
  const remote = await wrap<Api>(port1, near);
  const close = () => bus.connectionOf(remote).close().then(() => server.close());
  return { remote, posted, answered, [Symbol.asyncDispose]: close };
}

const ECHO = {
  echo: (value: unknown) => value,
  back: (value: unknown) => transfer(value),
  size: (bytes: Uint8Array) => bytes.length,
};

Deno.test("transfer moves buffers at any depth, and each keeps its kind", async () => {
  await using link = await threads(ECHO);
  const make = () => {
    const both = new ArrayBuffer(16);
    return {
      list: [filled(3), new Float32Array([1.5]).buffer],
      map: new Map([["key", new Set([new BigInt64Array([1n])])]]),
      views: [new Uint16Array(both, 2, 2).fill(9), new DataView(both, 8)],
      buffer: Buffer.alloc(10_000, 1),
      pooled: Buffer.from("pooled"),
    };
  };
  const sent = make();
  const got = await link.remote.back(transfer(sent)) as typeof sent;
  assertEquals(got, make());
  assert(got.views[0]!.buffer === got.views[1]!.buffer && Buffer.isBuffer(got.buffer));
  const sizes = [...sent.list, sent.views[0]!, sent.buffer].map((part) => part.byteLength);
  assertEquals([sizes, `${sent.pooled}`], [[0, 0, 0, 0], "pooled"]);
});

Deno.test("with a list, only what is listed moves, at once and in one message", async () => {
  await using link = await threads(ECHO);
  await link.remote.echo(0);
  const [moved, copied] = [filled(1000), filled(1000)];
  link.posted.length = 0;
  const call = link.remote.echo(transfer({ moved, copied }, [moved.buffer]));
  assertEquals([moved.length, copied.length], [0, 1000]);
  assertEquals(await call, { moved: filled(1000), copied });
  assertEquals(link.posted.length, 1);
  assertThrows(() => transfer(1, [1 as never]), TypeError, "give a list");
});

Deno.test("what is moved counts against no cap, and keeps its order", async () => {
  const caps = { codec: { maxMessageBytes: 1 << 20 }, maxQueuedBytes: 1 << 20 };
  const seen: number[] = [];
  await using link = await threads(
    { note: (bytes: Uint8Array) => seen.push(bytes.length) },
    caps,
    caps,
  );
  const sizes = [3 << 20, 5, 2 << 20, 300_000, 4 << 20, 70_000, 1];
  await Promise.all(sizes.map((size) => {
    const bytes = new Uint8Array(size);
    return link.remote.note(size > 1 << 20 ? transfer(bytes) : bytes);
  }));
  assertEquals(seen, sizes);
  await assertRejects(() => link.remote.note(new Uint8Array(2 << 20)), bus.LimitError);
});

Deno.test("a large copy is taken at the call, and counts against the receiver's cap", async () => {
  const far = { codec: { maxMessageBytes: 500_000 }, onError() {} };
  await using link = await threads(ECHO, {}, far);
  await link.remote.echo(0);
  const whole = new Float64Array(50_000).fill(2);
  const call = link.remote.echo([whole.subarray(10), Buffer.alloc(70_000, 3)]);
  whole.fill(0);
  const [part, buffer] = await call as [Float64Array, Buffer];
  assertEquals([part.buffer.byteLength, part[0], whole.length], [49_990 * 8, 2, 50_000]);
  assert(Buffer.isBuffer(buffer) && buffer[69_999] === 3);
  await assertRejects(() => link.remote.echo(filled(600_000)), bus.StreamClosedError);
});

Deno.test("items of a generator and of a stream move", async () => {
  const made: Uint8Array[] = [];
  const make = (byte: number) => transfer(made[made.push(filled(100_000, byte)) - 1]!);
  await using link = await threads({
    *frames() {
      for (const byte of [1, 2]) yield { frame: make(byte) };
    },
    stream: () => ReadableStream.from([make(3), make(4)]),
  });
  const got: Uint8Array[] = [];
  for await (const { frame } of link.remote.frames()) got.push(frame);
  for await (const frame of await link.remote.stream()) got.push(frame);
  assertEquals(
    got.map((frame) => [frame.length, frame[99_999]]),
    [1, 2, 3, 4].map((n) => [1e5, n]),
  );
  assertEquals(made.map(({ length }) => length), [0, 0, 0, 0]);
});

Deno.test("a call that is refused before it is sent leaves its buffers usable", async () => {
  await using link = await threads(ECHO, { codec: { maxMessageBytes: 1000 } });
  await link.remote.echo(0);
  const bytes = filled(10);
  const aborted = bus.withOptions(link.remote, { signal: AbortSignal.abort() });
  const { port1, port2 } = new MessageChannel();
  await assertRejects(() => link.remote.echo([transfer(bytes), new WeakMap()]), PackError);
  await assertRejects(() => link.remote.echo([transfer(bytes), "x".repeat(2000)]), bus.LimitError);
  await assertRejects(() => link.remote.echo([transfer(bytes), port1]), PackError, "transfer()");
  await assertRejects(() => aborted.echo(transfer(bytes)), DOMException);
  // Nobody listens at the other port, so this one waits.
  await using silent = await wrap<typeof ECHO>(port2, { timeout: 5 });
  await assertRejects(() => silent.echo(transfer(bytes)), bus.TimeoutError);
  port1.close();
  assertEquals(await link.remote.echo(transfer(bytes)), filled(10));
  await assertRejects(() => link.remote.echo(transfer(bytes)), PackError, "etached");
  assertEquals(await link.remote.echo(1), 1);
});

Deno.test("shared memory is shared, from the first call on", async () => {
  await using link = await threads({
    bump(...cells: (Int32Array | Uint8Array | SharedArrayBuffer)[]) {
      for (const cell of cells) (ArrayBuffer.isView(cell) ? cell : new Uint8Array(cell))[0]!++;
    },
  });
  const memory = new SharedArrayBuffer(12);
  await link.remote.bump(memory, new Int32Array(memory, 4), transfer(new Uint8Array(memory, 8)));
  assertEquals([...new Int32Array(memory)], [1, 1, 1]);
});

Deno.test("a port that is transferred carries a connection of its own", async () => {
  const servers: bus.Server<unknown>[] = [];
  await using link = await threads({
    serve: async (port: MessagePort) => void servers.push(await expose(port, ECHO)),
  });
  const { port1, port2 } = new MessageChannel();
  await link.remote.serve(transfer(port2));
  await using _server = servers[0];
  await using second = await wrap<typeof ECHO>(port1);
  assertEquals(await second.echo("second"), "second");
});

Deno.test("a pending result that is transferred serves its caller and a later call", async () => {
  const kept = filled(5);
  await using link = await threads({ ...ECHO, make: () => transfer(kept) });
  await link.remote.echo(0);
  const made = link.remote.make();
  assertEquals(await Promise.all([link.remote.size(made), made]), [5, filled(5)]);
  assertEquals(kept.length, 0);
});

Deno.test("over a socket a marked buffer is copied, and a port fails its call", async () => {
  await using server = await expose(LOOPBACK, ECHO);
  await using api = await wrap<typeof ECHO>(server.address);
  const floats = new Float32Array([1, 2]);
  assertEquals(await api.back(transfer(floats)), new Float32Array([1, 2]));
  const { port1, port2 } = new MessageChannel();
  await assertRejects(() => api.echo(transfer(port1)), PackError, "only to a thread or a frame");
  port1.close();
  port2.close();
  await using link = await threads(ECHO);
  await link.remote.echo(floats);
  assertEquals(floats.length, 2);
});

Deno.test("a busy method's progress is posted as it happens, and a burst is batched", async () => {
  const work = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4);
  class Listener extends bus.Controller {
    step(_index: number): void {}
  }
  const postsOf = (steps: number, report: (index: number) => unknown, between?: () => unknown) => {
    const before = link.answered.length;
    return Array.from({ length: steps }, (_, index) => {
      report(index);
      const posts = link.answered.length - before;
      between?.();
      return posts;
    });
  };
  const api = {
    slow: (report: (index: number) => void): number[] => postsOf(5, report, work),
    told: (to: bus.Remote<Listener>): number[] => postsOf(5, (index) => to.step(index), work),
    burst: (report: (index: number) => void): number => postsOf(1000, report).at(-1)!,
  };
  await using link = await threads(api);
  assertEquals(await link.remote.slow(() => {}), [1, 2, 3, 4, 5]);
  assertEquals(await link.remote.told(new Listener()), [1, 2, 3, 4, 5]);
  let heard = 0;
  assert(await link.remote.burst(() => heard++) < 500);
  await until(() => heard === 1000);
});

/** Stands in for Electron's MessagePortMain, which can move nothing but ports. */
function emitterPort(port: MessagePort) {
  const emitter = new EventEmitter();
  return Object.assign(emitter, {
    start: () => port.onmessage = ({ data, ports }) => emitter.emit("message", { data, ports }),
    close: () => port.close(),
    postMessage(message: unknown, moved: unknown[] = []): void {
      assertEquals(moved, []);
      port.postMessage(message);
    },
  });
}

Deno.test("a port that is an emitter of { data } works, and gets copies", async () => {
  const { port1, port2 } = new MessageChannel();
  const port = emitterPort(port1);
  await using _server = await expose(port, ECHO);
  await using api = await wrap<typeof ECHO>(port2);
  const bytes = filled(100_000);
  assertEquals(await api.back(transfer(bytes)), filled(100_000));
  assertEquals(bytes.length, 100_000);
  const running = api.echo(new ReadableStream());
  await running.then((stream) => (stream as ReadableStream).cancel());
  port.emit("close");
  await bus.connectionOf(api).closed;
});

Deno.test("a window needs frame, and frame needs an origin", async () => {
  const window = { closed: false, postMessage() {}, window: {} };
  window.window = window;
  for (const connect of [wrap, rpc.connect] as ((target: never) => Promise<unknown>)[]) {
    await assertRejects(() => connect(window as never), bus.AddressError, "frame(window");
  }
  for (const origin of [undefined, "*", "/", "example.com", "https://*.example.com"]) {
    assertThrows(() => frame(window, { origin: origin! }), bus.AddressError, "origin");
  }
  assertThrows(() => frame(null, { origin: "https://a.test" }), bus.AddressError, "give a window");
  assertEquals(
    frame(window, { origin: "https://A.test:443/page" }).address,
    "frame:https://a.test",
  );
});

Deno.test("a write that waits for room ends with the peer", async () => {
  const { port1, port2 } = new MessageChannel();
  const session = await rpc.connect(port1);
  session.notify("note", new Uint8Array(3 << 20));
  const flushed = session.flush();
  port2.postMessage(null);
  await flushed;
  assertEquals(await session.closed, undefined);
  port2.close();
});

Deno.test("a running method can loop over its caller's generator, and abort that", async () => {
  async function* count() {
    for (let next = 0;; next++) yield next;
  }
  async function firstOf(items: AsyncIterable<number>, aborter?: AbortController) {
    const got: unknown[] = [];
    try {
      for await (const item of items) {
        if (got.push(item) === 3) break;
        aborter?.abort();
      }
    } catch (error) {
      got.push((error as Error).name);
    }
    return got;
  }
  const api = {
    async use(make: bus.Remote<typeof count>, made: AsyncIterable<number>) {
      const aborter = new AbortController();
      const watched = bus.withOptions(make, { signal: aborter.signal });
      return [await firstOf(make()), await firstOf(made), await firstOf(watched(), aborter)];
    },
  };
  for (const values of ["exact", "plain"]) {
    await using link = await threads(api, { values }, { values });
    assertEquals(await link.remote.use(count, count()), [[0, 1, 2], [0, 1, 2], [0, "AbortError"]]);
  }
});

Deno.test("an RPC handler's notifications are posted as they are made", async () => {
  const { port1, port2 } = new MessageChannel();
  let posts = 0;
  const post = port2.postMessage.bind(port2);
  port2.postMessage = (message: unknown) => post((posts++, message));
  await using _server = await rpc.listen(port2, {
    work(): number {
      const before = posts;
      rpc.currentCall().session.notify("progress");
      return posts - before;
    },
  });
  await using session = await rpc.connect(port1, { handlers: { progress() {} } });
  assertEquals(await session.call("work"), 1);
});
