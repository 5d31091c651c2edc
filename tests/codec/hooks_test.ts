/** What the bus sets on an encoder and a decoder. */

import { assertEquals, assertThrows } from "@std/assert";
import { decoderOf, encoderOf } from "../../codec/internal.ts";
import { Ext, Packer, PackError, Unpacker, UnpackError } from "../../codec/mod.ts";
import { fromHex, toHex } from "../support/hex.ts";

function withUndefined() {
  const [packer, unpacker] = [new Packer(), new Unpacker()];
  encoderOf(packer).undefinedAs = decoderOf(unpacker).undefinedAs = 0x23;
  return { packer, unpacker };
}

Deno.test("undefined can travel as an extension, wherever it stands", () => {
  const { packer, unpacker } = withUndefined();
  assertEquals(toHex(packer.write(undefined).write(new Array(1)).take()), "d4230091d42300");
  const value = [
    Array(100).fill({ first: undefined, second: null, third: undefined }),
    Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`key ${index}`, undefined])),
    new Map<unknown, unknown>([["a", undefined], [undefined, 1], [null, undefined]]),
    [0.5, undefined],
    [...Array(20).keys(), undefined],
  ];
  assertEquals(unpacker.feed(packer.write(value).take()).read(), value);
});

Deno.test("undefined as an extension has one form, and counts as a key", () => {
  const read = (hex: string) => withUndefined().unpacker.feed(fromHex(hex)).read();
  assertEquals(read("d42301"), new Ext(0x23, Uint8Array.of(1)));
  assertThrows(() => read("82 d42300 01 d42300 02"), UnpackError, "undefined twice");
  assertThrows(() => read("82 a161 d42300 a161 02"), UnpackError, '"a" twice');
  assertThrows(() => new Unpacker().feed(fromHex("d4ff00")).read(), UnpackError, "timestamp");
});

Deno.test("a hook sees bigints, and adds its advice to a refusal", () => {
  const packer = new Packer();
  const encoder = encoderOf(packer);
  encoder.extend(encoder.types, {
    claimsPlain: () => false,
    write: (value, at) => typeof value === "bigint" ? encoder.string(`${value}`, at) : -1,
    advice: "or send a reference",
  });
  assertEquals(toHex(packer.write([1n]).take()), "91a131");
  const cycle: unknown[] = [];
  cycle.push(cycle);
  for (const value of [cycle, new Set()]) {
    assertThrows(() => packer.write(value), PackError, "; or send a reference");
  }
});
