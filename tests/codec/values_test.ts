import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { concat } from "@std/bytes";
import { Buffer } from "node:buffer";
import {
  Ext,
  Factory,
  Float32,
  Float64,
  pack,
  Packer,
  PackError,
  Timestamp,
  unpack,
  UnpackError,
} from "../../codec/mod.ts";
import { fromHex, toHex } from "../support/hex.ts";
import { slow } from "../support/test_kinds.ts";
import { warmUp } from "../support/warm.ts";

warmUp();

Deno.test("values take their shortest form, and come back", () => {
  const table: [unknown, string][] = [
    [null, "c0"],
    [false, "c2"],
    [true, "c3"],
    [0, "00"],
    [127, "7f"],
    [128, "cc80"],
    [256, "cd0100"],
    [65_536, "ce00010000"],
    [2 ** 32 - 1, "ceffffffff"],
    [2 ** 40, "cf0000010000000000"],
    [2 ** 53 - 1, "cf001fffffffffffff"],
    [9007199254740993n, "cf0020000000000001"],
    [2n ** 64n - 1n, "cfffffffffffffffff"],
    [-32, "e0"],
    [-33, "d0df"],
    [-129, "d1ff7f"],
    [-32_769, "d2ffff7fff"],
    [-(2 ** 31) - 1, "d3ffffffff7fffffff"],
    [-(2 ** 53) + 1, "d3ffe0000000000001"],
    [-(2n ** 53n), "d3ffe0000000000000"],
    [-(2n ** 63n), "d38000000000000000"],
    [-0, "cb8000000000000000"],
    [2 ** 53, "cb4340000000000000"],
    [Infinity, "cb7ff0000000000000"],
    [[-0, 0.5, 1], "93cb8000000000000000cb3fe000000000000001"],
    [[0.5, 1, "a"], "93cb3fe000000000000001a161"],
    [[[1, 0.5], [-0, 300], [1, "a"]], "939201cb3fe000000000000092cb8000000000000000cd012c9201a161"],
    ["", "a0"],
    ["\ufeffa", "a4efbbbf61"],
    [Uint8Array.of(1), "c40101"],
    [{}, "80"],
    [new Map([[1, "a"]]), "8101a161"],
    [new Date(1000), "d6ff00000001"],
    [new Date(1001), "d7ff003d090000000001"],
    [new Date(-1), "c70cff3b8b87c0ffffffffffffffff"],
    [new Ext(0, Uint8Array.of(0)), "d40000"],
    [new Ext(-128, new Uint8Array(3)), "c70380000000"],
  ];
  for (const [value, hex] of table) {
    assertEquals(toHex(pack(value)), hex);
    assertEquals(unpack(fromHex(hex)), value);
  }
});

Deno.test("some values pack as another kind", () => {
  const table: [unknown, string][] = [
    [undefined, "c0"],
    [{ a: undefined }, "81a161c0"],
    [1n, "01"],
    [{ a: new Float64(1) }, "81a161cb3ff0000000000000"],
    [new Float32(1.5), "ca3fc00000"],
    [Uint8Array.of(1, 2, 3).subarray(1, 2), "c40102"],
    [Uint8Array.of(7).buffer, "c40107"],
    [Object.assign(Object.create(null), { a: 1 }), "81a16101"],
    [{ constructor: 1 }, "81ab636f6e7374727563746f7201"],
    [{ toMsgpack: () => [1] }, "9101"],
    [
      new (class extends Array {
        toMsgpack = () => 1;
      })(),
      "01",
    ],
    [
      new (class extends Map {
        toMsgpack = () => 1;
      })(),
      "01",
    ],
    [
      new (class {
        toMsgpack = () => "a";
      })(),
      "a161",
    ],
  ];
  for (const [value, hex] of table) assertEquals(toHex(pack(value)), hex);
  assertStrictEquals(unpack(fromHex("cf0000000000000001")), 1);
  assert(Number.isNaN(unpack(pack(NaN))));
  assertThrows(() => new Float32(1e39), RangeError, "out of range");
});

Deno.test("what cannot be packed is named by its path", () => {
  const cycle = { list: [] as unknown[] };
  cycle.list.push(cycle);
  const endless = { toMsgpack: (): unknown => endless };
  const table: [unknown, string, string][] = [
    [
      { users: [0, 0, 0, { tags: new Set() }] },
      ".users[3].tags",
      "Set at .users[3].tags: register",
    ],
    [[2n ** 64n], "[0]", "64 bits"],
    [[-(2n ** 63n) - 1n], "[0]", "64 bits"],
    [{ "a b": new Date(NaN) }, '["a b"]', "invalid"],
    [new Map([[1, () => {}]]), "[1]", "function"],
    [{ a: Symbol() }, ".a", "symbol"],
    [{ a: new Float64Array(1) }, ".a", "Float64Array"],
    [{ a: Object.create({ inherited: 1 }) }, ".a", "register"],
    [{ root: cycle }, ".root.list[0]", "contains itself"],
    [endless, "", "maxDepth"],
    [new Map<unknown, number>([[1, 1], [1n, 2]]), "", "same in MessagePack"],
    [Object.fromEntries([["\ud800", 1], ["\ud801", 2]]), "", "same in MessagePack"],
    [
      {
        get a() {
          throw new Error("no");
        },
      },
      ".a",
      "no",
    ],
  ];
  for (const [value, path, text] of table) {
    assertEquals(assertThrows(() => pack(value), PackError, text).path, path);
  }
  assertEquals(toHex(pack(1)), "01");
});

Deno.test("results own their memory", () => {
  const bytes = pack("abc");
  assertEquals([bytes.byteOffset, bytes.buffer.byteLength], [0, 4]);
  for (const size of [3, 10_000]) {
    const input = Buffer.from(pack(new Uint8Array(size).fill(1)));
    const value = unpack(input);
    input.fill(0);
    unpack(pack(new Uint8Array(size)));
    assertEquals(value, new Uint8Array(size).fill(1));
  }
});

Deno.test("keys are plain data, however often they come", () => {
  for (const key of ["__proto__", "constructor", "toString", "toMsgpack"]) {
    const value = JSON.parse(`{"a":1,"${key}":{"polluted":true}}`);
    for (let round = 0; round < 60; round++) {
      const result = unpack(pack(value)) as object;
      assertStrictEquals(Object.getPrototypeOf(result), Object.prototype);
      assertEquals(Object.entries(result), Object.entries(value));
    }
  }
});

Deno.test("a map that turns into a Map keeps its order", () => {
  for (const size of [0, 200]) {
    const filler = Array.from(
      { length: size },
      (_, index) => index % 2 ? `${9999 - index}` : `key${index}`,
    );
    const keys = ["b", "2", "a", "1", ...filler, 7, "0"];
    const result = unpack(pack(new Map(keys.map((key) => [key, 0])))) as Map<unknown, number>;
    assertEquals([...result.keys()], keys);
  }
});

Deno.test("a repeated key is an error unless the last may win", () => {
  const filler = Array.from({ length: 200 }, (_, index) => toHex(pack(`key${index}`)) + "00").join(
    "",
  );
  for (
    const hex of [
      "82 a161 01 a161 02",
      "82 01 01 cb3ff0000000000000 02",
      `de00ca a461626364 01 ${filler} a461626364 02`,
      `de00ca d90461626364 01 ${filler} a461626364 02`,
    ]
  ) {
    assertEquals(assertThrows(() => unpack(fromHex(hex)), UnpackError).code, "duplicate-key");
  }
  assertEquals(unpack(fromHex("82a16101a16102"), { duplicateKeys: "last" }), { a: 2 });
});

Deno.test("65,536 keys take a map 32 and come back", () => {
  const value = Object.fromEntries(Array.from({ length: 65_536 }, (_, i) => [`k${i}`, i]));
  const bytes = pack(value);
  assertEquals(toHex(bytes.subarray(0, 5)), "df00010000");
  assertEquals(unpack(bytes), value);
});

Deno.test("options choose what values are read as", () => {
  assertEquals(unpack(pack([1, -1, 300, 0.5, 2 ** 40]), { integers: "bigint" }), [
    1n,
    -1n,
    300n,
    0.5,
    2n ** 40n,
  ]);
  assertEquals(unpack(pack({ a: {} }), { maps: "map" }), new Map([["a", new Map()]]));
  assertEquals(unpack(fromHex("820102c003"), { maps: "object" }), { 1: 2, null: 3 });
  const refusal = (hex: string, options: object) =>
    assertThrows(() => unpack(fromHex(hex), options), UnpackError).code;
  assertEquals(refusal("819001", { maps: "object" }), "invalid-key");
  assertEquals(refusal("820101a13102", { maps: "object" }), "duplicate-key");
  assertEquals(refusal("d40000", { unknownExtensions: "error" }), "extension");
  assertThrows(() => unpack(pack(1), { maps: "Map" as never }), RangeError, "give one of");
  assertThrows(() => pack(1, { maxDepth: 0 }), RangeError, "maxDepth");
});

Deno.test("timestamps keep nanoseconds on request", () => {
  const bytes = fromHex("d7ff0000000400000001");
  assertEquals(unpack(bytes, { timestamps: "exact" }), new Timestamp(1, 1));
  assertEquals(pack(unpack(bytes, { timestamps: "exact" })), bytes);
  assertEquals(unpack(bytes), new Date(1000));
  assertEquals(Timestamp.fromDate(new Date(-1)).toDate(), new Date(-1));
  assertThrows(() => unpack(pack(new Timestamp(2n ** 62n))), UnpackError, 'timestamps: "exact"');
  assertThrows(() => unpack(fromHex("d5ff0000")), UnpackError, "4, 8 or 12");
  assertThrows(() => unpack(fromHex("d7ffffffffff00000000")), UnpackError, "nanoseconds");
});

Deno.test("sorted keys give equal bytes for equal data", () => {
  const sorted = (value: unknown) =>
    unpack(pack(value, { sortKeys: true }), { maps: "map" }) as Map<unknown, unknown>;
  assertEquals([...sorted({ b: 1, "😀": 1, "\uffff": 1, 9: 1, 10: 1 }).keys()], [
    "10",
    "9",
    "b",
    "\uffff",
    "😀",
  ]);
  const keys = [true, "a", 10, null, -1];
  assertEquals([...sorted(new Map(keys.map((key) => [key, 0]))).keys()], [-1, 10, "a", null, true]);
});

Deno.test("compatibility mode writes no str 8 and no bin", () => {
  const old = (value: unknown) => toHex(pack(value, { compatibility: true }));
  assertEquals(old("a".repeat(32)), "da0020" + "61".repeat(32));
  assertEquals(old(Uint8Array.of(0xff)), "a1ff");
  assertEquals(old(new Uint8Array(32)), "da0020" + "00".repeat(32));
});

Deno.test("bad bytes are named by their offset", () => {
  const table: [string, string, number][] = [
    ["", "truncated", 0],
    ["9201", "truncated", 2],
    ["a261", "truncated", 2],
    ["91cb00", "truncated", 3],
    ["dd01312d00", "truncated", 5],
    ["dbffffffff", "truncated", 5],
    ["dcffff".repeat(24_000), "truncated", 72_000],
    ["9201c1", "malformed", 2],
    ["0102", "trailing-bytes", 1],
    ["91a2c0af", "invalid-utf8", 2],
    ["91".repeat(513) + "00", "limit", 513],
  ];
  for (const [hex, code, offset] of table) {
    const error = assertThrows(() => unpack(fromHex(hex)), UnpackError, `offset ${offset}`);
    assertEquals([error.code, error.offset], [code, offset]);
  }
  assertThrows(() => unpack("a" as never), TypeError, "Uint8Array");
});

Deno.test("both directions have the same depth limit, and survive the stack's", () => {
  const nest = (depth: number) => Array.from({ length: depth }).reduce((value) => [value], 0);
  assertEquals(unpack(pack(nest(512))), nest(512));
  assertThrows(() => pack(nest(513)), PackError, "maxDepth (512)");
  assertThrows(() => pack(nest(100_000), { maxDepth: Infinity }), PackError, "stack");
  const deep = fromHex("91".repeat(100_000) + "00");
  assertThrows(() => unpack(deep, { maxDepth: Infinity }), UnpackError, "stack");
});

Deno.test("every bin and every payload owns its buffer, however many there are", () => {
  const bins = Array.from({ length: 30_000 }, (_, index) => Uint8Array.of(index, index >> 8));
  const result = unpack(pack(bins)) as Uint8Array[];
  assertEquals(result, bins);
  assert(result.every(({ buffer }) => buffer.byteLength === 2));
  const factory = new Factory().registerType({
    type: 1,
    class: Float32Array,
    pack: (floats) => new Uint8Array(floats.buffer),
    unpack: (data) => new Float32Array(data.buffer),
  });
  const floats = Array.from({ length: 10_002 }, (_, index) => Float32Array.of(index));
  assertEquals(factory.unpack(factory.pack(floats)), floats);
});

slow.test("a flood of payloads is refused even where other values have no limit", () => {
  const factory = new Factory().registerType({ type: 1, unpack: () => 0 });
  const count = 3_000_001;
  const flood = new Uint8Array(5 + count * 3).fill(1);
  flood.set(new Packer().writeArrayHeader(count).take());
  for (let at = 5; at < flood.length; at += 3) flood[at] = 0xd4;
  const error = assertThrows(
    () => factory.unpack(flood),
    UnpackError,
    "set maxMessageValues",
  );
  assertEquals([error.code, error.offset], ["limit", flood.length - 1]);
  assertThrows(() => factory.unpacker().feed(flood).read(), UnpackError, "over 1000000 bins");
  assertEquals((factory.unpack(flood, { maxMessageValues: 5e6 }) as []).length, count);
});

Deno.test("keys that look like indexes keep their spelling, and are seen when repeated", () => {
  const keys = [
    "0",
    "00",
    "01",
    "-1",
    "1.0",
    "1e3",
    "7",
    "1000",
    "4294967294",
    "4294967295",
    "9999999999",
  ];
  for (const size of [0, 300]) {
    const all = [...keys, ...Array.from({ length: size }, (_, index) => `${index * 3 + 2000}`)];
    const entries = all.map((key, index): [unknown, number] => [key, index]);
    assertEquals(unpack(pack(new Map(entries))), Object.fromEntries(entries));
    assertEquals([...unpack(pack(new Map([...entries, [null, 0]]))) as Map<unknown, number>], [
      ...entries,
      [null, 0],
    ]);
  }
  assertThrows(() => unpack(fromHex("82 a137 01 a137 02")), UnpackError, '"7" twice');
  assertThrows(() => unpack(fromHex("82 d90137 01 a137 02")), UnpackError, '"7" twice');
});

Deno.test("long arrays of numbers come back, whatever else they hold", () => {
  const numbers = [
    0,
    127,
    128,
    255,
    256,
    65_535,
    65_536,
    -1,
    -32,
    -33,
    -40_000,
    2 ** 40,
    0.5,
    -0,
    1,
    300,
  ];
  for (const first of [1, 0.5]) {
    for (const last of [5, 200, 300, null, "a", 2n ** 60n]) {
      const bytes = pack([first, ...numbers, last]);
      assertEquals(unpack(bytes), [first, ...numbers, last]);
      assertThrows(() => unpack(bytes.subarray(0, -1)), UnpackError, "truncated");
    }
  }
});

Deno.test("a long run of integers packs as each of them does alone, whatever ends it", () => {
  const run = Array.from({ length: 3000 }, (_, index) => (index % 2 ? -1 : 1) << index % 32);
  for (const last of [0, -0, 2 ** 31, 0.5, NaN, "a", undefined]) {
    const items = [...run, last, 1];
    assertEquals(pack(items).subarray(3), concat(items.map((item) => pack(item))));
  }
  assertEquals(assertThrows(() => pack([...run, new Set()]), PackError).path, "[3000]");
});
