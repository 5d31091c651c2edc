/** What the bus sets on an encoder and a decoder. */

import { assertEquals, assertThrows } from "@std/assert";
import { chunkReaderFor, encoderFor } from "../../codec/internal.ts";
import { Ext, PackError, unpack, UnpackError } from "../../codec/mod.ts";
import { fromHex, toHex } from "../support/hex.ts";

function write(value: unknown, encoder = encoderFor(undefined)): Uint8Array {
  encoder.undefinedAs = 0x23;
  encoder.append(value);
  return encoder.take();
}

function read(bytes: Uint8Array): unknown {
  const chunks = chunkReaderFor(undefined);
  chunks.decoder.undefinedAs = 0x23;
  chunks.feed(bytes);
  return chunks.read();
}

Deno.test("undefined can travel as an extension, wherever it stands", () => {
  assertEquals([toHex(write(undefined)), toHex(write(new Array(1)))], ["d42300", "91d42300"]);
  const value = [
    Array(300).fill({ first: undefined, second: null, third: undefined }),
    Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`key ${index}`, undefined])),
    new Map<unknown, unknown>([["a", undefined], [undefined, 1], [null, undefined]]),
    [0.5, undefined],
    [...Array(20).keys(), undefined],
  ];
  assertEquals(read(write(value)), value);
});

Deno.test("undefined as an extension has one form, and counts as a key", () => {
  assertEquals(read(fromHex("d42301")), new Ext(0x23, Uint8Array.of(1)));
  assertThrows(() => read(fromHex("82 d42300 01 d42300 02")), UnpackError, "undefined twice");
  assertThrows(() => read(fromHex("82 a161 d42300 a161 02")), UnpackError, '"a" twice');
  assertThrows(() => unpack(fromHex("d4ff00")), UnpackError, "timestamp");
});

Deno.test("a hook sees bigints, and adds its advice to a refusal", () => {
  const encoder = encoderFor(undefined);
  encoder.extend(encoder.types, {
    claimsPlain: () => false,
    write: (value, at) => typeof value === "bigint" ? encoder.string(`${value}`, at) : -1,
    advice: "or send a reference",
  });
  assertEquals(toHex(write([1n], encoder)), "91a131");
  const cycle: unknown[] = [];
  cycle.push(cycle);
  for (const value of [cycle, new Set()]) {
    assertThrows(() => write(value, encoder), PackError, "; or send a reference");
  }
});

Deno.test("an encoder tells of undefined, and hands over an ill-formed string but for a Map's key", () => {
  const encoder = encoderFor(undefined);
  encoder.illFormed = (text, at) => encoder.string(JSON.stringify(text), at);
  const lone = "\ud800", long = "é".repeat(300) + lone;
  const value = [Array(500).fill({ a: lone }), { [lone]: long }, new Map([[lone, "é"]])];
  assertEquals(unpack(write(value, encoder)), [
    Array(500).fill({ a: JSON.stringify(lone) }),
    { [JSON.stringify(lone)]: JSON.stringify(long) },
    { "\ufffd": "é" },
  ]);
  assertEquals(encoder.sawUndefined, false);
  write([undefined], encoder);
  assertEquals(encoder.sawUndefined, true);
});
