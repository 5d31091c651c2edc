/** Values that another realm made, and objects that inherit nothing. */

import { assert, assertEquals, assertThrows } from "@std/assert";
import { runInNewContext } from "node:vm";
import * as kinds from "../../codec/kinds.ts";
import { Ext, Factory, pack, Packer, PackError, unpack, Unpacker } from "../../codec/mod.ts";

const foreign = (source: string) => runInNewContext(`(${source})`);
const own = (source: string) => new Function(`return ${source}`)();

Deno.test("a value from another realm packs as our own does", () => {
  for (
    const source of [
      "new Date(1500)",
      "new Map([[1, new Map()]])",
      "new (class extends Map {})([[1, 2]])",
      "Uint8Array.of(1, 2, 3).subarray(1)",
      "Uint8Array.of(1, 2).buffer",
      "[[1, 2], { a: [new Date(0)] }]",
      "Array(300).fill({ id: 1, name: 'a' })",
    ]
  ) {
    assertEquals(pack(foreign(source)), pack(own(source)), source);
  }
  assertThrows(() => pack(foreign("new Set()")), PackError, "Set");
  assertThrows(() => pack(foreign("new Date(NaN)")), PackError, "invalid");
});

Deno.test("bytes from another realm are taken wherever bytes are", () => {
  const bytes = foreign("Uint8Array.of(0x91, 7)");
  assertEquals([unpack(bytes), unpack(bytes.buffer)], [[7], [7]]);
  assertEquals([...new Unpacker().feed(bytes).feed(bytes.buffer)], [[7], [7]]);
  const long = foreign("new Uint8Array(5003)");
  long.set([0xc5, 5000 >> 8, 5000]);
  assertEquals(unpack(long), new Uint8Array(5000));
  const write = (data: Uint8Array) =>
    new Packer().writeBin(data).writeRaw(data).writeExt(1, data).write(new Ext(1, data)).take();
  assertEquals(write(bytes), write(Uint8Array.of(0x91, 7)));
  const factory = new Factory().registerType({ type: 1, class: URL, pack: () => bytes });
  assertEquals(factory.pack(new URL("a:b")), Uint8Array.of(0xd5, 1, 0x91, 7));
});

Deno.test("each check knows its own kind in any realm, and no other", () => {
  const table: [(value: unknown) => boolean, string][] = [
    [kinds.isUint8Array, "new Uint8Array(1)"],
    [kinds.isDataView, "new DataView(new ArrayBuffer(1))"],
    [kinds.isArrayBuffer, "new ArrayBuffer(1)"],
    [kinds.isMap, "new Map()"],
    [kinds.isSet, "new Set()"],
    [kinds.isRegExp, "/a/"],
    [kinds.isDate, "new Date()"],
    [kinds.isError, "new (class extends TypeError {})()"],
  ];
  const others = [null, undefined, 1, "a", {}, () => {}, new Int8Array(1)];
  for (const [check, wanted] of table) {
    for (const [, source] of table) {
      assertEquals([own(source), foreign(source)].map(check), Array(2).fill(source === wanted));
    }
    assert(!others.some(check), wanted);
  }
  assert(kinds.isUrl(new URL("a:b")) && !others.some(kinds.isUrl));
  assertEquals(kinds.typedArrayName(foreign("new Float32Array(1)")), "Float32Array");
});

Deno.test("an object that only claims a kind is refused", () => {
  for (const tag of ["Map", "Date", "Uint8Array", "ArrayBuffer"]) {
    const impostor = Object.create({ [Symbol.toStringTag]: tag });
    assertThrows(() => pack(impostor), PackError, "register a type");
  }
});

Deno.test("an object that inherits nothing is a map", () => {
  for (const prototype of [Object.create(null), Object.create(Object.create(null)), {}]) {
    const cookies = Object.assign(Object.create(prototype), { session: "a" });
    assertEquals(unpack(pack(Array(50).fill(cookies))), Array(50).fill({ session: "a" }));
  }
  const heir = Object.create(Object.create(Object.assign(Object.create(null), { lost: 1 })));
  assertThrows(() => pack(heir), PackError);
  const others = [new (class {})(), (function* () {})(), (async function* () {})(), [].values()];
  for (const other of others) assertThrows(() => pack(other), PackError, "register a type");
});

Deno.test("a registered built-in class takes the instances of every realm", () => {
  const factory = new Factory()
    .registerType({ type: 1, class: Set, pack: (set) => pack([...set]) })
    .registerType({ type: 2, class: Error, pack: (error) => pack(error.message) });
  const source = "[new Set([1]), new TypeError('a'), new (class extends Set {})()]";
  assertEquals(factory.pack(foreign(source)), factory.pack(own(source)));
  assertThrows(() => factory.pack(foreign("new (class Set {})()")), PackError);
});
