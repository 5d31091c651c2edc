/** `convert`, `omitUndefined`, `pooled` and `binKeys`, by every way in. */

import { assert, assertEquals, assertThrows } from "@std/assert";
import {
  Factory,
  pack,
  Packer,
  PackError,
  type PackOptions,
  PackStream,
  unpack,
  Unpacker,
  UnpackError,
} from "../../codec/mod.ts";
import * as rpc from "../../rpc/mod.ts";
import { fromHex, toHex } from "../support/hex.ts";

/** What each way to pack gives for a value, which must be the same. */
async function packEveryWay(value: unknown, options: PackOptions): Promise<Uint8Array> {
  const bytes = pack(value, options);
  const stream = (options: object) =>
    Array.fromAsync(ReadableStream.from([value]).pipeThrough(new PackStream(options)));
  const others = [
    pack(value, { ...options, compile: false }),
    new Packer(options).write(value).take(),
    new Factory(options).pack(value),
    new Factory(options).pack(value, { maxDepth: 9 }),
    new Factory().pack(value, options),
    new Factory(options).packer().write(value).take(),
    ...await stream(options),
    ...await stream({ factory: new Factory(options) }),
  ];
  for (const other of others) assertEquals(other, bytes);
  return bytes;
}

class Money {
  constructor(readonly cents: number) {}
  toJSON = () => ({ cents: this.cents, tags: new Set(["a"]) });
}

function convert(value: unknown): unknown {
  if (value instanceof Set) return [...value];
  if (typeof value === "bigint" || typeof value === "symbol") return value.toString();
  return value instanceof Money || value instanceof Date ? value.toJSON() : value;
}

Deno.test("convert replaces what would be refused, also in a compiled shape", async () => {
  const rest = { big: 2n ** 64n, date: new Date(NaN), keys: new Map([[Symbol("a"), 1]]) };
  const bytes = await packEveryWay(Array(300).fill({ price: new Money(5), ...rest }), { convert });
  const price = { cents: 5, tags: ["a"] };
  const plain = { price, big: `${2n ** 64n}`, date: null, keys: { "Symbol(a)": 1 } };
  assertEquals(unpack(bytes), Array(300).fill(plain));
  assertThrows(() => pack(new Set()), PackError, "convert, or give it a toMsgpack()");
});

Deno.test("convert sees nothing else", () => {
  const seen: unknown[] = [];
  const factory = new Factory({ convert: (value) => seen.push(value) })
    .registerType({ type: 1, class: URL, pack: () => new Uint8Array(1) });
  const fine = [undefined, 1n, new Date(0), new Map(), new URL("a:b"), { toMsgpack: () => 1 }];
  factory.pack([...fine, new Uint8Array(1), Math.abs]);
  assertEquals(seen, [Math.abs]);
});

Deno.test("a convert that declines, fails or never ends is an error with its path", () => {
  const failure = (convert: (value: unknown) => unknown, text: string) =>
    assertThrows(() => pack({ a: [new Set()] }, { convert }), PackError, text).path;
  assertEquals(failure((value) => value, "Set"), ".a[0]");
  assertEquals(failure(() => undefined, "Set"), ".a[0]");
  assertEquals(failure(() => JSON.parse("{"), "JSON"), ".a[0]");
  assertEquals(failure(() => new Set(), "maxDepth"), ".a[0]");
  assertEquals(failure(() => Symbol(), "maxDepth"), ".a[0]");
  failure((value) => [value], "maxDepth");
  const cycle = new Set<unknown>();
  assertThrows(() => pack(cycle.add(cycle), { convert }), PackError, "maxDepth");
  assertThrows(() => pack(1, { convert: true as never }), TypeError, "give a function");
  assertEquals(toHex(pack([[new Set()]], { convert, maxDepth: 3 })), "919190");
});

Deno.test("omitUndefined leaves entries out, at every size and in a compiled shape", async () => {
  const records = Array.from({ length: 2000 }, (_, id) =>
    Object.fromEntries(
      Array.from({ length: id % 2 ? 3 : 17 }, (_, at) => [`f${at}`, id >> at & 2 ? at : undefined]),
    ));
  pack(records);
  const value = [records, [undefined], { none: undefined, nil: null }];
  for (const sortKeys of [false, true]) {
    assertEquals(
      await packEveryWay(value, { omitUndefined: true, sortKeys }),
      pack(JSON.parse(JSON.stringify(value)), { sortKeys }),
    );
  }
  assertEquals(toHex(pack(new Map([[1, undefined], [2, 3]]), { omitUndefined: true })), "810203");
  assertEquals(toHex(pack({ a: undefined })), "81a161c0");
});

Deno.test("a connection's codec option takes convert and omitUndefined", async () => {
  const codec = { convert, omitUndefined: true };
  const wrap = (value: unknown) => ({ value, set: new Set([2]), gone: undefined });
  await using server = await rpc.listen("tcp://127.0.0.1:0", { wrap }, { codec });
  await using session = await rpc.connect(server.address, { codec });
  const answer = await session.call("wrap", { set: new Set([1]), gone: undefined });
  assertEquals(answer, { value: { set: [1] }, set: [2] });
});

Deno.test("pooled results share buffers, and are never overwritten", async () => {
  const values = Array.from(
    { length: 3000 },
    (_, id) => [id, "x".repeat(id % 100 ? id % 200 : id * 9)],
  );
  const results = values.map((value) => {
    assertThrows(() => pack(["spoiled", Symbol()], { pooled: true }), PackError);
    return pack(value, { pooled: true });
  });
  assertEquals(results, values.map((value) => pack(value)));
  assert(new Set(results.map(({ buffer }) => buffer)).size < 100);
  assertEquals(toHex(await packEveryWay([1], { pooled: true })), "9101");
  assertEquals(pack(1).buffer.byteLength, 1);
});

Deno.test("a pooled pack may run inside another, or after the pool was transferred", () => {
  const pooled = { pooled: true };
  const nested = pack(["before", { toMsgpack: () => pack("in", pooled) }, "after"], pooled);
  assertEquals(unpack(nested), ["before", pack("in"), "after"]);
  structuredClone(nested.buffer, { transfer: [nested.buffer] });
  assertEquals(toHex(pack("abc", pooled)), "a3616263");
});

Deno.test("binKeys reads a bin key as a string, if it is UTF-8", () => {
  const read = (hex: string, options = {}) =>
    unpack(fromHex(hex), { binKeys: "string", ...options });
  assertEquals(read("81 c402 6e64 c3"), { nd: true });
  assertEquals(read("81 c402 6e64 c3", { maps: "object" }), { nd: true });
  assertEquals(read("81 c402 6e64 c3", { maps: "map" }), new Map([["nd", true]]));
  assertEquals(read("82 c50001 37 c401 61 c400 02"), { 7: Uint8Array.of(0x61), "": 2 });
  const mixed = new Map<unknown, number>([[Uint8Array.of(0xff), 1], ["a", 2]]);
  assertEquals(read("82 c401ff 01 c40161 02"), mixed);
  assertThrows(() => read("82 a161 01 c40161 02"), UnpackError, '"a" twice');
  assertEquals(new Unpacker({ binKeys: "string" }).feed(fromHex("81c40161c0")).read(), { a: null });
  assertEquals(unpack(fromHex("81 c40161 c3")), new Map([[Uint8Array.of(0x61), true]]));
});

Deno.test("the options of one call do not reach the next", () => {
  const bytes = pack({ a: 1 });
  assertEquals(unpack(bytes, { maps: "map", integers: "bigint" }), new Map([["a", 1n]]));
  assertEquals(unpack(bytes), { a: 1 });
  assertThrows(() => unpack(bytes, { integers: "bigint", maps: "?" as never }), RangeError);
  assertEquals(unpack(bytes), { a: 1 });
  assertThrows(() => pack(1, { convert, maxDepth: 0 }), RangeError);
  assertThrows(() => pack(new Set()), PackError);
});
