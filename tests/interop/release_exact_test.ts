/** With 0.2 and later at the other end, nothing falls back: values, signals, streams, pipelining. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import { deepStrictEqual } from "node:assert";
import { Buffer } from "node:buffer";
import { drained } from "../bus/harness.ts";
import { atRest, basin, type Loose, range, tap } from "../bus/streams_kit.ts";
import { aborted, LOOPBACK, recorder, until } from "../support/events.ts";
import { testsWith } from "./peers.ts";
import { bothWays, type Packbus } from "./release.ts";

const test = await testsWith("release");

/** A test in which one version exposes `methods`, the other wraps them, and the tables end empty. */
function exactTest(name: string, body: (ends: Awaited<ReturnType<typeof meet>>) => Promise<void>) {
  test(
    name,
    bothWays(async (server, client) => {
      await using ends = await meet(server.bus, client.bus);
      await body(ends);
      await drained(ends.near, ends.far);
      assertEquals(ends.onError.seen, []);
    }, "0.2"),
  );
}

async function meet(server: Packbus["bus"], client: Packbus["bus"]) {
  await using stack = new AsyncDisposableStack();
  const onError = recorder();
  const methods: Loose = { ping() {}, echo: (value) => value };
  const listener = stack.use(await server.expose(LOOPBACK, methods, { onError }));
  const wrapped = stack.use(await client.wrap(listener.address, { onError }));
  const api = wrapped as unknown as Loose;
  await api.ping!();
  const near = client.connectionOf(wrapped);
  const far = [...listener.peers][0]!;
  return Object.assign(stack.move(), { server, client, methods, api, near, far, onError });
}

exactTest("exact values arrive as they were sent", async ({ api, methods }) => {
  const values = [
    ...[undefined, { gone: undefined }, -0, 2 ** 63, 5n, -(2n ** 80n), "\ud800", new Date(1)],
    ...[new Map([["a", new Set([1n])]]), /a+/giu, new URL("file:///a?b#c")],
    ...[new ArrayBuffer(3), Buffer.from("é"), Uint8Array.of(1), new DataView(new ArrayBuffer(2))],
    ...[Int8Array, Uint8ClampedArray, Int16Array, Uint16Array].map((View) => new View([1, 2])),
    ...[Int32Array, Uint32Array, Float32Array, Float64Array].map((View) => new View([1, 2])),
    ...[BigInt64Array.of(-1n), BigUint64Array.of(1n), Float16Array.of(1.5)],
  ];
  const heard = recorder();
  methods.swap = (theirs) => {
    heard(theirs);
    return values;
  };
  deepStrictEqual(await api.swap!(values), values);
  deepStrictEqual(heard.seen, [values]);
});

exactTest("errors keep their fields", async ({ api, methods }) => {
  const inner = Object.assign(new RangeError("Too far"), { issues: new Set([1n]) });
  methods.fail = () => Promise.reject(new AggregateError([inner], "All failed"));
  const { errors } = await assertRejects(() => api.fail!(), AggregateError, "All failed");
  assert(errors[0] instanceof RangeError);
  assertEquals(Reflect.get(errors[0], "issues"), inner.issues);
});

exactTest("a function stays a function, and an object an object", async (ends) => {
  const { api, methods, server } = ends;
  const released = recorder();
  class Line extends server.Controller {
    call = (name: string) => `calling ${name}`;
  }
  methods.both = () => [(n: number) => n + 1, server.onRelease(new Line(), released)];
  methods.run = (action) => action(undefined, 1n);
  {
    const both = await api.both!();
    using next = both[0], line = both[1];
    assertEquals([typeof next, typeof line], ["function", "object"]);
    assertEquals([await next(1), await line.call("home")], [2, "calling home"]);
  }
  await released.nth();
  assertEquals(await api.run!((...args: unknown[]) => args), [undefined, 1n]);
});

exactTest("a signal aborts after its call has returned", async ({ api, methods }) => {
  const signals = recorder<AbortSignal>();
  methods.watch = ({ signal }) => signals(signal);
  const controller = new AbortController();
  await api.watch!({ signal: controller.signal });
  assertEquals((await signals.nth()).aborted, false);
  controller.abort(new RangeError("Enough"));
  assertEquals(String(await aborted(await signals.nth())), "RangeError: Enough");
  await api.watch!({ signal: AbortSignal.abort(7n) });
  assertEquals((await signals.nth(2)).reason, 7n);
});

exactTest("streams of items and of bytes pass their windows", async ({ api, methods }) => {
  methods.pass = ({ stream }) => stream.pipeThrough(new TransformStream());
  const items = await api.pass!({ stream: tap(5000).stream });
  assert(items instanceof ReadableStream);
  assertEquals(await Array.fromAsync(items), range(5000));
  const bytes = new Uint8Array(3 << 20).map((_, index) => index % 251);
  const chunks = tap(48, (index) => bytes.slice(index << 16, (index + 1) << 16));
  const back = await new Response(await api.pass!({ stream: chunks.stream })).bytes();
  assertEquals(Buffer.compare(back, bytes), 0);
});

exactTest("a stream waits for credit, and each ending is heard", async ({ api, methods }) => {
  const endless = tap();
  methods.endless = () => endless.stream;
  const reader = (await api.endless!()).getReader();
  await reader.read();
  const made = await atRest(api, () => endless.made);
  assert(made > 10 && made < 5000, `${made} items were made`);
  await reader.cancel(new RangeError("Enough"));
  assertEquals(String(await endless.cancelled.nth()), "RangeError: Enough");

  methods.failing = () => tap(3, (index) => index < 2 ? index : JSON.parse("{")).stream;
  const seen: unknown[] = [];
  await assertRejects(async () => {
    for await (const item of await api.failing!()) seen.push(item);
  }, SyntaxError);
  assertEquals(seen, [0, 1]);
});

exactTest("a writable stream is filled, and closed or aborted", async ({ api, methods }) => {
  methods.fill = (sink) => tap(3000).stream.pipeTo(sink);
  methods.spoil = (sink) => sink.abort(new RangeError("Spoilt"));
  const [filled, spoilt] = [basin(), basin()];
  await api.fill!(filled.stream);
  assertEquals([filled.items.seen, filled.ends.seen], [range(3000), ["closed"]]);
  await api.spoil!(spoilt.stream);
  assertEquals(String(await spoilt.ends.nth()), "RangeError: Spoilt");
});

exactTest("a generator runs in step, or ahead, also when it is held", async (ends) => {
  const { api, methods, client } = ends;
  const ended = recorder();
  let made = 0;
  methods.rows = function* (count) {
    made = 0;
    try {
      while (made < count) yield made++;
    } finally {
      ended(made);
    }
  };
  const eager = client.withOptions(api as never, { readAhead: 16 }) as Loose;
  for (const [view, least, most] of [[api, 1, 1], [eager, 8, 17]] as const) {
    const count = ended.seen.length;
    for await (const _ of view.rows!(Infinity)) {
      await atRest(api, () => made);
      assert(made >= least && made <= most, `${made} items were made`);
      break;
    }
    await ended.nth(count + 1);
    assertEquals(await Array.fromAsync(view.rows!(100)), range(100));
    using held = await view.rows!(100);
    assertEquals(await Array.fromAsync(held), range(100));
  }
});

exactTest("dependent calls arrive before the first is answered", async (ends) => {
  const { api, methods, server, client, far } = ends;
  const pipeline = client.pipeline as unknown as (call: unknown) => Loose & Disposable;
  class Session extends server.Controller {
    profile = () => ({ city: "Brno" });
  }
  methods.login = async () => {
    await until(() => far.tables.incoming === 3);
    return new Session();
  };
  using session = pipeline(api.login!());
  const { city } = pipeline(session.profile!());
  assertEquals(await api.echo!(new Map([["in", [city]]])), new Map([["in", ["Brno"]]]));

  methods.fail = () => Promise.reject(new RangeError("No entry"));
  await assertRejects(() => pipeline(api.fail!()).profile!(), RangeError, "No entry");
  await assertRejects(() => api.echo!(api.fail!()), RangeError, "No entry");
});

test(
  "one version forwards exact values and streams for the other",
  bothWays(async (middle, ends) => {
    const service = { tag: (items: ReadableStream<number>) => new Map([[1n, items]]) };
    await using owner = await ends.bus.expose(LOOPBACK, service);
    await using upstream = await middle.bus.wrap(owner.address);
    await using forwarder = await middle.bus.expose(LOOPBACK, upstream);
    await using api = await ends.bus.wrap<typeof service>(forwarder.address);
    const tagged = await api.tag(tap(2000).stream);
    assertEquals(await Array.fromAsync(tagged.get(1n)!), range(2000));
  }, "0.2"),
);
