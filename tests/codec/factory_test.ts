import { assertEquals, assertThrows } from "@std/assert";
import { Ext, Factory, pack, Packer, PackError, unpack, UnpackError } from "../../codec/mod.ts";
import { fromHex, toHex } from "../support/hex.ts";

class Box {
  constructor(readonly content: unknown) {}
}

function boxes(options = {}) {
  return new Factory(options).registerType({
    type: 1,
    class: Box,
    recursive: true,
    pack: (box, packer) => packer.write(box.content),
    unpack: (unpacker) => new Box(unpacker.read()),
  });
}

Deno.test("a recursive payload gets the shortest header at every size", () => {
  const factory = boxes();
  for (
    const size of [...Array(40).keys(), 252, 253, 254, 255, 4000, 4096, 65_532, 65_533, 70_000]
  ) {
    const box = new Box("x".repeat(size));
    const bytes = factory.pack([box, new Box(box)]);
    const inner = new Ext(1, pack(box.content));
    assertEquals(bytes, pack([inner, new Ext(1, pack(inner))]));
    assertEquals(factory.unpack(bytes), [box, new Box(box)]);
  }
});

Deno.test("callbacks get the packer and the unpacker themselves, held to the payload", () => {
  const seen: unknown[] = [];
  const factory = new Factory().registerType({
    type: 2,
    class: Box,
    recursive: true,
    pack(_, packer) {
      seen.push(packer);
      packer.writeArrayHeader(2).write([0]).write(1).writeRaw(Uint8Array.of(9)).write(2).write(3);
    },
    unpack(unpacker) {
      seen.push(unpacker);
      const count = unpacker.readArrayHeader();
      unpacker.skip();
      return [count, unpacker.read(), unpacker.readRaw(1)[0], unpacker.size, ...unpacker];
    },
  });
  const packer = factory.packer().write(new Box(0)).write("after");
  const unpacker = factory.unpacker().feed(packer.toBytes());
  assertEquals([...unpacker], [[2, 1, 9, 2, 2, 3], "after"]);
  assertEquals([seen[0] === packer, seen[1] === unpacker], [true, true]);
});

Deno.test("types match by nearest class, then by test, and only in their factory", () => {
  class Crate extends Box {}
  class Chest extends Crate {}
  const tag = (byte: number) => () => Uint8Array.of(byte);
  const factory = new Factory()
    .registerType({ type: 1, class: Box, pack: tag(1) })
    .registerType({ type: 2, class: Crate, pack: tag(2) })
    .registerType({ type: 3, test: (value) => typeof value === "symbol", pack: tag(3) })
    .registerType({ type: 4, test: (value) => "$ref" in Object(value), pack: tag(4) })
    .registerType({ type: 5, class: Date, pack: tag(5) });
  const values = [new Box(0), new Chest(0), Symbol(), { $ref: 1 }, new Date(), { a: [] }];
  assertEquals(toHex(factory.pack(values)), "96d40101d40202d40303d40404d4050581a16190");
  assertEquals(factory.registeredTypes.map(({ type }) => type), [1, 2, 3, 4, 5]);
  assertEquals([3, 6, Chest, Set].map((key) => factory.isTypeRegistered(key)), [
    true,
    false,
    true,
    false,
  ]);
  assertThrows(() => pack(new Box(0)), PackError, "Box");
  const packer = factory.packer().registerType({ type: 6, class: Set, pack: tag(6) });
  assertEquals([packer.isTypeRegistered(Set), factory.isTypeRegistered(Set)], [true, false]);
  assertEquals(new Packer().registeredTypes, []);
});

Deno.test("a bad registration is refused", () => {
  const unpack = () => 0;
  assertThrows(() => boxes().registerType({ type: 1, unpack }), TypeError, "already");
  assertThrows(() => boxes().registerType({ type: 128, unpack }), RangeError);
  assertThrows(() => boxes().registerType({ type: 2 }), TypeError, "give pack");
  assertThrows(() => boxes().registerType({ type: 2, pack }), TypeError, "class or a test");
});

Deno.test("a callback may call the same codec", () => {
  const factory: Factory = new Factory().registerType({
    type: 1,
    class: Box,
    pack: (box): Uint8Array => factory.pack(box.content),
    unpack: (data): Box => new Box(factory.unpack(data)),
  });
  const value = ["before, at some length", new Box([new Box("inner, at some length")]), "after"];
  assertEquals(factory.unpack(factory.pack(value)), value);
  assertEquals(unpack(pack([1, { toMsgpack: () => pack("in") }])), [1, pack("in")]);
});

Deno.test("faults inside extensions keep their path or offset", () => {
  const factory = boxes();
  const error = assertThrows(() => factory.pack({ a: new Box({ b: new Set() }) }), PackError);
  assertEquals(error.path, ".a.b");
  const table: [string, string, number][] = [
    ["d501 a1ff", "invalid-utf8", 3],
    ["92 d401 91 01", "extension", 2],
    ["d501 01 02", "extension", 1],
  ];
  for (const [hex, code, offset] of table) {
    const error = assertThrows(() => factory.unpack(fromHex(hex)), UnpackError);
    assertEquals([error.code, error.offset], [code, offset]);
  }
  const cause = new Error("no");
  factory.registerType({
    type: 2,
    unpack: () => {
      throw cause;
    },
  });
  assertEquals(assertThrows(() => factory.unpack(fromHex("d40200")), UnpackError).cause, cause);
});

Deno.test("limits are counted through recursive extensions", () => {
  const deep = new Box([new Box([0])]);
  assertEquals(boxes({ maxDepth: 4 }).unpack(boxes({ maxDepth: 4 }).pack(deep)), deep);
  assertThrows(() => boxes({ maxDepth: 3 }).pack(deep), PackError, "maxDepth");
  assertThrows(() => boxes({ maxDepth: 3 }).unpack(boxes().pack(deep)), UnpackError, "maxDepth");
  const wide = boxes().pack(new Box([1, 2, 3, 4]));
  assertEquals(boxes().unpacker({ maxMessageValues: 6 }).feed(wide).read(), new Box([1, 2, 3, 4]));
  const unpacker = boxes().unpacker({ maxMessageValues: 5 }).feed(wide);
  assertThrows(() => unpacker.read(), UnpackError, "maxMessageValues");
});

Deno.test("a type for values that no type is shown is refused", () => {
  const register = (type: object) => () => new Factory().registerType({ type: 1, pack, ...type });
  const scalars = ["string", "number", "boolean"];
  for (
    const type of [
      ...[String, Number, Boolean].map((box) => ({ class: box })),
      ...scalars.map((kind) => ({ test: (value: unknown) => [kind].includes(typeof value) })),
      { test: Number.isNaN },
      { test: (value: unknown) => value === null },
    ]
  ) {
    assertThrows(register(type), TypeError, "always pack as themselves");
  }
  assertThrows(register({ class: () => true }), TypeError, "give it as test");
  assertThrows(register({ test: true }), TypeError, "test must be a function");
});

Deno.test("a test for undefined works, and a catch-all leaves scalars alone", () => {
  const type = { type: 0, pack: () => Uint8Array.of(0), unpack: () => undefined };
  const factory = new Factory().registerType({ ...type, test: (value) => value === undefined });
  assertEquals(toHex(factory.pack([undefined, null])), "92d40000c0");
  const records = Array(300).fill({ id: 1, note: undefined });
  assertEquals(factory.unpack(factory.pack(records)), records);
  const all = new Factory().registerType({ ...type, test: (value) => !Array.isArray(value) });
  assertEquals(toHex(all.pack([undefined, 1, {}])), "93c001d40000");
});

Deno.test("a type that is registered later reaches the factory's own pack and unpack", () => {
  const factory = new Factory({ maps: "map" });
  assertEquals(factory.unpack(fromHex("d40100")), new Ext(1, Uint8Array.of(0)));
  assertThrows(() => factory.pack(new Box(0)), PackError);
  factory.registerType({ type: 1, class: Box, pack: () => Uint8Array.of(0), unpack: () => "box" });
  assertEquals(factory.unpack(factory.pack([new Box(0), {}])), ["box", new Map()]);
});
