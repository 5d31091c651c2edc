// deno-lint-ignore-file no-explicit-any
import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, keywords, withOptions } from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import { aborted, LOOPBACK, never, recorder } from "../support/events.ts";
import { drained, EMPTY } from "./harness.ts";
import { heldPipe, settle } from "./held_pipes.ts";

// The types have tests of their own.
const pipeline = bus.pipeline as (call: unknown) => any;

class Node extends bus.Controller {
  readonly log: unknown[] = [];
  secret = "hidden";

  constructor(readonly depth = 0) {
    super();
  }
  next() {
    return new Node(this.depth + 1);
  }
  async later() {
    await null;
    return new Node(this.depth + 1);
  }
  level() {
    return this.depth;
  }
  note(entry: unknown) {
    return this.log.push(entry);
  }
  notes() {
    return this.log;
  }
  fail() {
    throw new RangeError("no");
  }
  *items() {
    yield* [1, 2, 3];
  }
  each(body: (item: number) => unknown) {
    return body(20);
  }
}

function service() {
  const state = { list: [1], user: { toMsgpack: () => ({ name: "eva" }), password: "x" } };
  const gate = Promise.withResolvers<void>();
  return {
    root: () => new Node(),
    gated: () => gate.promise.then(() => new Node()),
    open: () => gate.resolve(),
    echo: (value: unknown) => value,
    all: (...args: unknown[]) => args,
    record: () => ({
      id: 7,
      tags: ["a", "b"],
      node: new Node(5),
      twice: (n: number) => n * 2,
      none: null,
    }),
    state: () => state,
    grow: (list: number[]) => list.push(2),
    depthOf: (node: Node) => node.depth,
    refuse: () => Promise.reject(new RangeError("no")),
    bytes: (size: number) => new Uint8Array(size),
    length: (bytes: Uint8Array) => bytes.length,
    download: () => ReadableStream.from([1, 2, 3]),
    upload: (stream: ReadableStream) => Array.fromAsync(stream),
    never,
  };
}

type Options = bus.ListenOptions & bus.ConnectOptions;

/** Runs a test twice: with the calls sent at once, and with a peer that says it cannot pipeline. */
function both(
  name: string,
  body: (api: any, server: bus.Connection) => Promise<void>,
  options: Options = {},
) {
  for (const canPipeline of [true, false]) {
    Deno.test(`${name} (${canPipeline ? "pipelined" : "waiting locally"})`, async () => {
      await using server = await bus.expose(LOOPBACK, service(), options);
      await using api = await bus.wrap(server.address, options);
      const client = bus.connectionOf(api);
      const { endpointOf } = await import("../../rpc/core/peer_handle.ts");
      if (!canPipeline) Object(endpointOf(client).channel).dialect.features.delete("pipelining");
      const [peer] = server.peers;
      await body(api, peer!);
      await drained(client, peer!);
    });
  }
}

/** Two ends that have greeted each other, and a count of the round trips that a promise needs. */
async function held(options: Options = {}) {
  const [up, down] = [heldPipe(), heldPipe()];
  const server = await bus.expose(
    { readable: up.readable, writable: down.writable },
    service(),
    options,
  );
  const api: any = await bus.wrap({ readable: down.readable, writable: up.writable }, options);
  const trip = async () => {
    for (const pipe of [up, down]) await settle(), pipe.deliver(1e9);
    await settle();
  };
  const trips = async (promise: PromiseLike<unknown>) => {
    let count = 0, isSettled = false;
    Promise.resolve(promise).catch(() => {}).then(() => isSettled = true);
    while (!isSettled && count < 100) await trip(), count++;
    return count;
  };
  while (server.peers.size === 0) await new Promise((resolve) => setTimeout(resolve));
  await trips(api.echo(new Date()));
  const tables = () => [bus.connectionOf(api), ...server.peers].map(({ tables }) => tables);
  const close = async () => {
    up.cut(), down.cut();
    await Promise.all([bus.connectionOf(api).closed, server.close()]);
  };
  return { api, trip, trips, tables, [Symbol.asyncDispose]: close };
}

Deno.test("a chain of calls, and pending arguments, take one round trip", async () => {
  await using link = await held();
  const { api, trips } = link;
  const chain = pipeline(pipeline(pipeline(api.root()).later()).next()).level();
  assertEquals([await trips(chain), await chain], [1, 2]);
  const record = pipeline(api.record());
  const nested = api.echo({
    id: record.id,
    in: [new Map([[1, record.tags[1]]]), new Set([api.depthOf(record.node)])],
  });
  assertEquals([await trips(nested), await nested], [1, {
    id: 7,
    in: [new Map([[1, "b"]]), new Set([5])],
  }]);
});

Deno.test("behind a call that has gone already, a chain takes one round trip more", async () => {
  await using link = await held();
  const first = link.api.root();
  await settle();
  const chain = pipeline(pipeline(pipeline(first).next()).next()).level();
  assertEquals([await link.trips(chain), await chain], [2, 2]);
});

Deno.test("disposing of a pending result releases it, with no collection", async () => {
  await using link = await held();
  let level;
  {
    using root = pipeline(link.api.root());
    using next = pipeline(root.next());
    level = next.level();
  }
  await link.trips(level);
  await link.trip();
  assertEquals([await level, link.tables()], [1, [EMPTY, EMPTY]]);
});

both("a pending result has methods and fields, and can be awaited", async (api) => {
  const record = pipeline(api.record());
  assertEquals(
    await Promise.all([
      record.node.level(),
      record.twice(4),
      record.tags.length,
      record.id,
      pipeline(pipeline(api.record()).twice)(1),
    ]),
    [5, 8, 2, 7, 2],
  );
  assertEquals(await api.all(record.id, keywords({ tag: record.tags[0] })), [7, { tag: "a" }]);
  assertEquals(await api.echo(record.absent), undefined);
  assertEquals(`${record}`, '[pending result of "record"]');
  assertEquals(await Array.fromAsync(pipeline(api.root()).items()), [1, 2, 3]);
  assertEquals(await pipeline(api.root()).each(block((n: number) => n + 1)), 21);
  assertThrows(() => pipeline(Promise.resolve(1)), TypeError, "without await");
});

both("a dependent call sees only what the caller was sent, and as a copy", async (api) => {
  const state = pipeline(api.state());
  assertEquals(
    await Promise.all([
      api.echo(state.user.password),
      api.echo(state.user.name),
      api.grow(state.list),
      api.grow(state.list),
    ]),
    [undefined, "eva", 2, 2],
  );
  assertEquals((await api.state()).list, [1]);
  await assertRejects(() => api.echo(pipeline(api.root()).secret), TypeError, "only methods");
  await assertRejects(() => pipeline(api.root()).log.push(1), TypeError, "only methods");
  await assertRejects(() => pipeline(api.state()).list.push(1), bus.NoMethodError);
  await assertRejects(() => api.echo(pipeline(api.record()).none.x), TypeError, "it is null");
  assertEquals(await api.echo(pipeline(api.record()).__proto__), undefined);
});

both("the arguments of a call that waits are those it was made with", async (api) => {
  const [list, bytes] = [[1], Uint8Array.of(1)];
  const call = api.all(list, bytes, api.echo(2));
  list[0] = bytes[0] = 9;
  assertEquals(await call, [[1], Uint8Array.of(1), 2]);
});

both("a pending call that cannot be replaced is refused", async (api) => {
  const hidden = { toMsgpack: () => [api.echo(1)] };
  const error = await assertRejects(
    () => api.echo(hidden),
    Error,
    "arrays, plain objects, Maps and Sets",
  );
  assert(error instanceof PackError || error instanceof bus.ArgumentError);
});

both("calls on one reference keep their order across the arrival of its result", async (api) => {
  const call = api.gated();
  const node = pipeline(call);
  const calls = [node.note(1), node.note(2)];
  call.then((proxy: any) => calls.push(proxy.note(4), node.note(5)));
  await api.echo(0);
  calls.push(api.open(), node.note(3));
  await call;
  await Promise.all(calls);
  assertEquals(await node.notes(), [1, 2, 3, 4, 5]);
});

both("and when the result is the caller's own object", async (api) => {
  const mine = new Node();
  const call = api.echo({ mine });
  const node = pipeline(call).mine;
  const calls = [node.note(1), node.note(2)];
  assertStrictEquals((await call).mine, mine);
  mine.note(3);
  calls.push(node.note(4), node.note(api.echo(5)));
  await Promise.all(calls);
  assertEquals(mine.log, [1, 2, 3, 4, 5]);
  assertEquals(await Array.fromAsync(node.items()), [1, 2, 3]);
  assertEquals(await pipeline(node.next()).level(), 1);
});

both("a call with a pending argument lets later calls pass", async (api) => {
  const node = await api.root();
  const waiting = node.note(pipeline(api.gated()).level());
  await node.note("later");
  await Promise.all([api.open(), waiting]);
  assertEquals(await node.notes(), ["later", 0]);
});

const errors = recorder();
both("a failure fails all that depends on it, and nothing is reported", async (api) => {
  const failed = pipeline(pipeline(api.root()).fail());
  const chain = pipeline(failed.next()).level();
  const asArgument = api.all(api.never === undefined, [failed.id]);
  const error = await assertRejects(() => chain, RangeError, "no");
  assertStrictEquals(await assertRejects(() => asArgument, RangeError), error);
  assertStrictEquals(await assertRejects(() => failed.level(), RangeError), error);
  pipeline(api.refuse());
  await api.echo(1);
  assertEquals(errors.seen, []);
}, { onError: errors });

both("a long chain neither overflows the stack when it fails, nor when it runs", async (api) => {
  const chain = (first: unknown) =>
    Array.from({ length: 5000 }).reduce((call) => api.echo(call), first);
  await assertRejects(() => chain(api.refuse()) as Promise<unknown>, RangeError, "no");
  assertEquals(await chain(pipeline(api.root()).level()), 0);
});

both("timeouts and cancellation apply to each call", async (api) => {
  const stop = new AbortController();
  const first = withOptions(api, stop).gated();
  await assertRejects(
    () => withOptions(pipeline(first), { timeout: 10 }).level(),
    bus.TimeoutError,
    '"level"',
  );
  await assertRejects(
    () => withOptions(api, { timeout: 10 }).echo(first),
    bus.TimeoutError,
    '"echo"',
  );
  const dependent = assertRejects(() => pipeline(first).level(), SyntaxError);
  stop.abort(new SyntaxError());
  await Promise.all([dependent, aborted(stop.signal), api.open()]);
});

const seen: unknown[] = [];
both("the hook sees each call, with its real arguments", async (api) => {
  seen.length = 0;
  await pipeline(api.root()).note(api.echo(3));
  assertEquals(seen, [["string", "root", []], ["string", "echo", [3]], ["number", "note", [3]]]);
  await assertRejects(() => pipeline(api.root()).fail(), Error, "denied");
}, {
  intercept({ name, method, params }, next) {
    if (method === "fail") throw new Error("denied");
    seen.push([typeof name, method, params]);
    return next();
  },
});

both(
  "a stream in a pending result goes to the call that takes it, or to the caller",
  async (api) => {
    assertEquals(await api.upload(api.download()), [1, 2, 3]);
    assertEquals(await Array.fromAsync(await pipeline(api.download())), [1, 2, 3]);
  },
);

Deno.test("the results that are kept are capped, in bytes and in number", async () => {
  await using server = await bus.expose(LOOPBACK, service(), {
    maxQueuedBytes: 100_000,
    maxReferences: 2,
  });
  await using api = await bus.wrap<any>(server.address);
  const refused = (call: Promise<unknown>, option: string) =>
    assertRejects(() => call, bus.RemoteError, option);
  await refused(api.length(api.bytes(200_000)), "maxQueuedBytes");
  const bytes = api.bytes(30_000);
  await refused(api.all(bytes, bytes, bytes), "maxQueuedBytes");
  await refused(api.all(api.echo(1), api.echo(2), api.echo(3)), "maxReferences");
  assertEquals(await api.length(api.bytes(30_000)), 30_000);
  await drained(bus.connectionOf(api), ...server.peers);
});

Deno.test("pipelining passes through a process that forwards, and across connections", async () => {
  await using far = await bus.expose(LOOPBACK, service());
  await using toFar: any = await bus.wrap(far.address);
  await using middle = await bus.expose(LOOPBACK, { ...service(), far: () => toFar.root() });
  await using api: any = await bus.wrap(middle.address);
  const node = pipeline(api.far());
  await Promise.all([node.note(1), node.note(api.echo(2)), node.note(toFar.echo(3))]);
  assertEquals([await node.notes(), await pipeline(node.next()).level()], [[1, 2, 3], 1]);
});

Deno.test("a lost link fails a chain, whether it was sent or waits", async () => {
  const link = await held();
  const sent = pipeline(link.api.never()).level();
  const first = link.api.never();
  await settle();
  const calls = [sent, pipeline(first).level(), link.api.echo(first)]
    .map((call) => assertRejects(() => call, bus.StreamClosedError));
  await link[Symbol.asyncDispose]();
  await Promise.all(calls);
});

Deno.test("a pending argument is handled by a call that is never packed", async () => {
  const server = await bus.expose(LOOPBACK, service());
  const onState = recorder();
  await using api: any = await bus.wrap(server.address, { reconnect: true, onState, timeout: 20 });
  const stopped = withOptions(api, { signal: AbortSignal.abort(new SyntaxError()) });
  await assertRejects(() => stopped.echo(api.refuse()), SyntaxError);
  await assertRejects(() => api.all(new WeakMap(), api.refuse()), PackError);
  await server.close();
  while (onState.seen.at(-1) !== "connecting") await onState.nth(onState.seen.length + 1);
  await assertRejects(() => api.echo([api.echo(1)]), bus.TimeoutError);
});
