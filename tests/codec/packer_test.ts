import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { concat } from "@std/bytes";
import { Packer, PackError, unpack } from "../../codec/mod.ts";
import { toHex } from "../support/hex.ts";

Deno.test("a packer writes each piece", () => {
  const one = Uint8Array.of(1);
  const table: [(packer: Packer) => Packer, string][] = [
    [(p) => p.writeNil(), "c0"],
    [(p) => p.writeBin(one), "c40101"],
    [(p) => p.writeFloat32(1), "ca3f800000"],
    [(p) => p.writeFloat64(1), "cb3ff0000000000000"],
    [(p) => p.writeArrayHeader(15).writeArrayHeader(16), "9fdc0010"],
    [(p) => p.writeMapHeader(0).writeMapHeader(65_536), "80df00010000"],
    [(p) => p.writeBinHeader(2).writeRaw(one).writeRaw(one), "c4020101"],
    [(p) => p.writeBinHeader(256).writeBinHeader(2 ** 32 - 1), "c50100c6ffffffff"],
    [(p) => p.writeExt(5, one).writeExt(-2, new Uint8Array()), "d40501c700fe"],
  ];
  for (const [write, hex] of table) assertEquals(toHex(write(new Packer()).toBytes()), hex);
});

Deno.test("a failed write leaves the content as it was", () => {
  const packer = new Packer().write(1);
  assertThrows(() => packer.write(["x".repeat(10_000), new Set()]), PackError);
  for (const count of [-1, 0.5, 2 ** 32, NaN]) {
    assertThrows(() => packer.writeArrayHeader(count), PackError);
  }
  assertThrows(() => packer.writeBin("a" as never), PackError, "Uint8Array");
  assertThrows(() => packer.writeExt(128, new Uint8Array()), RangeError);
  assertEquals(toHex(packer.write(2).toBytes()), "0102");
});

Deno.test("a packer reports, splits and gives up its content", () => {
  const packer = new Packer();
  assertEquals([packer.size, packer.isEmpty, packer.toChunks()], [0, true, []]);
  packer.write("abcd");
  assertEquals([packer.size, packer.isEmpty], [5, false]);
  assertEquals(packer.toChunks(2).map(toHex), ["a461", "6263", "64"]);
  assertEquals(unpack(packer.take()), "abcd");
  assertEquals(packer.write(1).reset().size, 0);
});

Deno.test("flushes reach a slow, partial sink whole and in order", async () => {
  const chunks: Uint8Array[] = [];
  const sink = {
    write: (chunk: Uint8Array) => Promise.resolve(chunks.push(chunk.slice(0, 1)) && 1),
  };
  const packer = new Packer({ sink });
  await Promise.all([packer.write("ab").flush(), packer.write("cd").flush()]);
  assertEquals(await packer.write(1).writeTo(sink), 1);
  assertEquals([toHex(concat(chunks)), packer.size], ["a26162a2636401", 0]);
  await assertRejects(() => packer.write(1).writeTo({ write: () => 0 }), RangeError, "took 0");
});

Deno.test("flush without a sink keeps the content", async () => {
  const packer = new Packer().write(1);
  await packer.flush();
  assertEquals(packer.size, 1);
});
