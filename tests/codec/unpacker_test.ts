import { assert, assertEquals, assertThrows } from "@std/assert";
import { pack, Unpacker, UnpackError } from "../../codec/mod.ts";
import { Limits } from "../../codec/read/limits.ts";
import { Scanner } from "../../codec/read/scanner.ts";
import { fromHex, toHex } from "../support/hex.ts";
import { warmUp } from "../support/warm.ts";

warmUp();

const fed = (hex: string, options = {}) => new Unpacker(options).feed(fromHex(hex));

Deno.test("reading one value leaves the rest", () => {
  const unpacker = fed("01ffee");
  assertEquals([unpacker.read(), unpacker.offset, toHex(unpacker.rest)], [1, 1, "ffee"]);
  assertEquals([[...unpacker], unpacker.offset, unpacker.size], [[-1, -18], 3, 0]);
});

Deno.test("skip builds nothing", () => {
  const unpacker = fed("92a2c0afd40100 07").registerType({
    type: 1,
    unpack: () => assert(false, "built"),
  });
  unpacker.skip();
  assertEquals(unpacker.read(), 7);
});

Deno.test("an incomplete value consumes nothing, and the end reports it", () => {
  const unpacker = fed("07 9201");
  assertEquals(assertThrows(() => unpacker.end(), UnpackError, "truncated").offset, 3);
  assertEquals([...unpacker], [7]);
  assertEquals(assertThrows(() => unpacker.read(), UnpackError).code, "truncated");
  assertEquals(unpacker.feed(fromHex("02")).read(), [1, 2]);
  unpacker.end();
});

Deno.test("headers are read before their elements arrive", () => {
  const unpacker = fed("dd01312d");
  assertThrows(() => unpacker.readArrayHeader(), UnpackError, "truncated");
  assertEquals(unpacker.feed(fromHex("00 81a16101")).readArrayHeader(), 20_000_000);
  assertThrows(() => unpacker.readArrayHeader(), UnpackError, "0x81 is not an array");
  assertEquals([unpacker.readMapHeader(), toHex(unpacker.readRaw(2)), unpacker.read()], [
    1,
    "a161",
    1,
  ]);
});

Deno.test("a chunk may be reused once it is fed", () => {
  const value = { text: "x".repeat(9000), data: new Uint8Array(5000).fill(9) };
  const unpacker = new Unpacker();
  const chunk = new Uint8Array(1);
  const results = [];
  for (const byte of [...pack(value), ...pack(value)]) {
    results.push(...unpacker.feed(chunk.fill(byte)));
  }
  assertEquals(results, [value, value]);
});

Deno.test("a long array fed 1 KiB at a time has each byte scanned once", () => {
  const value = Array.from({ length: 400_000 }, (_, index) => index % 100);
  const bytes = pack(value);
  let looks = 0;
  const watched = new Proxy(bytes, {
    get: (target, index) => (looks++, Reflect.get(target, index)),
  });
  const scanner = new Scanner(new Limits({}));
  const unpacker = new Unpacker();
  const results = [];
  for (let at = 0; at < bytes.length; at += 1024) {
    scanner.scan(watched, new DataView(bytes.buffer), 0, Math.min(at + 1024, bytes.length), 0);
    results.push(...unpacker.feed(bytes.subarray(at, at + 1024)));
  }
  assertEquals(looks, 400_001);
  assertEquals(results, [value]);
});

Deno.test("an unreadable value is passed over; a broken frame needs a reset", () => {
  const unpacker = fed("01 91a1ff 02 c1 03");
  assertEquals(unpacker.read(), 1);
  assertEquals(assertThrows(() => unpacker.read(), UnpackError, "UTF-8").offset, 3);
  assertEquals(unpacker.read(), 2);
  for (const _ of [1, 2]) assertThrows(() => unpacker.read(), UnpackError, "offset 5: byte 0xc1");
  assertEquals([...unpacker.reset().feed(fromHex("04"))], [4]);
  assertEquals(unpacker.offset, 1);
});

Deno.test("a limit is refused as soon as a header shows it", () => {
  const table: [string, string][] = [
    ["dd01312d00", "maxMessageValues"],
    ["dd004c4b40", "maxMessageValues"],
    ["df002625a0", "maxMessageValues"],
    ["dcffff".repeat(24_000), "maxMessageValues"],
    ["db03fffffc", "maxMessageBytes"],
    ["c9ffffffff", "maxMessageBytes"],
    ["91".repeat(513), "maxDepth"],
  ];
  for (const [hex, limit] of table) {
    assertEquals(assertThrows(() => [...fed(hex)], UnpackError, limit).code, "limit");
  }
  for (const hex of ["dd004c4b3f", "db03fffffb", "91".repeat(512)]) assertEquals([...fed(hex)], []);
});

Deno.test("limits apply to each message alone, and to depth, not breadth", () => {
  const options = { maxDepth: 2, maxMessageBytes: 7, maxMessageValues: 7 };
  assertEquals([...fed("93910191029103".repeat(3), options)].length, 3);
  assertThrows(() => fed("92 01 91 90", options).read(), UnpackError, "maxDepth");
});
