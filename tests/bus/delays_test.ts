/** Whatever delays a call, the callee sees what an immediate call would have shown it. */

import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { inspect } from "node:util";
import * as bus from "../../bus/mod.ts";
import { Ext, Factory, Float64 } from "../../codec/mod.ts";
import { LOOPBACK, recorder } from "../support/events.ts";
import { seeded } from "../support/random.ts";

class Point {
  constructor(public x: number) {}
}
class Box {
  constructor(public content: unknown) {}
}
class Converted {
  constructor(public content: unknown) {}
}
class Registry extends Map<unknown, unknown> {}

const factory = new Factory();
factory.registerType({
  type: 64,
  class: Point,
  pack: ({ x }: Point) => Uint8Array.of(x),
  unpack: ([x]: Uint8Array) => new Point(x!),
});
factory.registerType({
  type: 65,
  class: Box,
  recursive: true,
  pack: (box: Box, packer) => void packer.write(box.content),
  unpack: (unpacker) => new Box(unpacker.read()),
});
const convert = (value: unknown) => value instanceof Converted ? [value.content] : undefined;
const OPTIONS = { factory, codec: { convert } };

/** A value of random kinds, and a function that then changes every part of it. */
function changingValue(seed: number): [value: unknown, change: () => void] {
  const random = seeded(seed);
  const changes: (() => unknown)[] = [];
  const changing = <T>(value: T, change: (value: T) => unknown) => {
    changes.push(() => change(value));
    return value;
  };
  const byte = () => 1 + random(200);
  const leaves = [
    () =>
      [undefined, null, -0, 2n ** 70n, "\ud800", /a/g, new Float64(1), bus.symbol("s")][random(8)],
    () => changing(Uint8Array.of(byte()), (bytes) => bytes.fill(0)),
    () => changing(Buffer.from([byte()]), (bytes) => bytes.fill(0)),
    () => changing(Float32Array.of(0, byte()).subarray(1), (floats) => floats.fill(0)),
    () => changing(BigInt64Array.of(BigInt(byte())), (numbers) => numbers.fill(0n)),
    () => changing(Uint8Array.of(byte()).buffer, (buffer) => new Uint8Array(buffer).fill(0)),
    () => changing(new DataView(Uint8Array.of(byte()).buffer), (view) => view.setUint8(0, 0)),
    () => changing(new Date(byte()), (date) => date.setTime(0)),
    () => changing(new Date(NaN), (date) => date.setTime(0)),
    () => changing(new URL(`http://a.test/${byte()}`), (url) => url.pathname = "/"),
    () => changing(new Ext(100, Uint8Array.of(byte())), ({ data }) => data.fill(0)),
    () => changing(new Point(byte()), (point) => point.x = 0),
    () => new DOMException("gone", "NotFoundError"),
  ];
  const containers = [
    (part: unknown) => changing([part, byte()], (list) => list.pop()),
    (part: unknown) => changing({ part }, (object) => object.part = 0),
    (part: unknown) => changing(bus.symbolKeys({ part }), (object) => object.part = 0),
    (part: unknown) => changing(new Map([[part, byte()]]), (map) => map.clear()),
    (part: unknown) => changing(new Registry([["key", part]]), (map) => map.clear()),
    (part: unknown) => changing(new Set([part]), (set) => set.clear()),
    (part: unknown) => changing(new Box(part), (box) => box.content = 0),
    (part: unknown) => changing(new Converted(part), (box) => box.content = 0),
    (part: unknown) =>
      changing(
        Object.assign(new RangeError("before", { cause: part }), { part }),
        (error) => Object.assign(error, { message: "after", cause: 0, part: 0 }),
      ),
    (part: unknown) => {
      changes.push(() => part = 0);
      return { toMsgpack: () => ({ part }) };
    },
    (part: unknown) => {
      changes.push(() => part = 0);
      return Object.defineProperty({}, "part", { get: () => part, enumerable: true });
    },
  ];
  const make = (depth: number): unknown =>
    depth === 0
      ? leaves[random(leaves.length)]!()
      : containers[random(containers.length)]!(make(depth - 1));
  return [[make(random(4)), make(random(4))], () => changes.forEach((change) => change())];
}

function show(value: unknown): string {
  return inspect(value, { depth: Infinity }).replace(
    /\n\s*(at |\.\.\. \d+ lines).*?(?=( \{|,)?$)/gm,
    "",
  );
}

const service = {
  show,
  echo: (value: unknown) => value,
  later: () => new Promise((resolve) => setTimeout(resolve)),
  shower: () => show,
};
// deno-lint-ignore no-explicit-any
type Api = any;

const SEEDS = Array.from({ length: 150 }, (_, index) => 20_261_224 + index);

/** Makes a call for each seed by `send`, changes each value straight after, and compares. */
async function check(send: (value: unknown) => Promise<unknown>, resume?: () => unknown) {
  const seen = SEEDS.map((seed) => {
    const [value, change] = changingValue(seed);
    const answer = send(value);
    change();
    return answer;
  });
  await resume?.();
  const delayed = await Promise.all(seen);
  await using server = await bus.expose(LOOPBACK, service, OPTIONS);
  await using api: Api = await bus.wrap(server.address, OPTIONS);
  for (const [index, seed] of SEEDS.entries()) {
    assertEquals(delayed[index], await api.show(changingValue(seed)[0]), `seed ${seed}`);
  }
}

Deno.test("a call that waits for the greeting", async () => {
  const { port1, port2 } = new MessageChannel();
  await using api: Api = await bus.wrap(port2, OPTIONS);
  await using stack = new AsyncDisposableStack();
  await check(
    (value) => api.show(value),
    async () => stack.use(await bus.expose(port1, service, OPTIONS)),
  );
});

Deno.test("a call that waits for the next connection, behind a full queue", async () => {
  const first = await bus.expose(LOOPBACK, service, OPTIONS);
  const onState = recorder<string>();
  const options = { ...OPTIONS, reconnect: { minDelay: 1 }, maxQueuedBytes: 500, onState };
  await using api: Api = await bus.wrap(first.address, options);
  await first.close();
  while (onState.seen.at(-1) !== "connecting") await onState.nth(onState.seen.length + 1);
  await using stack = new AsyncDisposableStack();
  await check(
    (value) => api.show(value),
    async () => stack.use(await bus.expose(first.address, service, OPTIONS)),
  );
});

Deno.test("a call that waits for a pending argument or target, at either end", async () => {
  await using server = await bus.expose(LOOPBACK, service, { ...OPTIONS, maxCallsInProgress: 400 });
  await using api: Api = await bus.wrap(server.address, OPTIONS);
  await using other: Api = await bus.wrap(server.address, OPTIONS);
  await check((value) => api.show(value, other.later()));
  await check((value) => api.show(value, api.later()));
  await check((value) => (bus.pipeline(api.shower()) as Api)(value));
  await check((value) => api.show(api.echo(value)));
  await check((value) => api.show(other.echo(value)));
});

Deno.test("a call that a forwarder passes on, to a peer that has not greeted it yet", async () => {
  const { port1, port2 } = new MessageChannel();
  await using owner: Api = await bus.wrap(port2, OPTIONS);
  await using middle = await bus.expose(LOOPBACK, owner, OPTIONS);
  await using api: Api = await bus.wrap(middle.address, OPTIONS);
  await using stack = new AsyncDisposableStack();
  await check((value) => api.show(value), async () => {
    await bus.connectionOf(api).flush();
    stack.use(await bus.expose(port1, service, OPTIONS));
  });
});

Deno.test("a yield that waits for the one before it", async () => {
  const yielder = { run: (body: (value: unknown) => Promise<unknown>) => check(body) };
  await using server = await bus.expose(LOOPBACK, yielder, OPTIONS);
  await using api: Api = await bus.wrap(server.address, OPTIONS);
  await api.run(bus.block(show));
});
