/**
 * Arrays that start with a number. Floats and integers each have loops and an allocation site of
 * their own, so that the engine keeps the elements unboxed.
 */

import type { Decoder } from "../read/decoder.ts";
import type { Writer } from "../write/writer.ts";

/** The code of the shortest form for an integer of so many bits, and above it the bytes that follow. */
function formOf(bits: number, isNegative: boolean): number {
  if (bits <= (isNegative ? 5 : 7)) return 0;
  const needed = isNegative ? bits + 1 : bits;
  const step = needed <= 8 ? 0 : needed <= 16 ? 1 : 2;
  return (isNegative ? 0xd0 : 0xcc) + step | 0x100 << step;
}

function allForms(): Int32Array {
  return Int32Array.from({ length: 66 }, (_, at) => formOf(32 - at % 33, at >= 33));
}

/** By the leading zeros of an integer, and from 33 on by the leading ones of a negative one. */
const FORMS = /* @__PURE__ */ allForms();

/**
 * Writes the 32-bit integers that an array starts with, about twice as quickly as `number` does. A
 * table chooses each form, since a branch on mixed sizes is often mispredicted.
 */
export function writeIntegers(
  writer: Writer,
  array: readonly unknown[],
  length: number,
  at: number,
): { count: number; end: number } {
  let count = 0;
  for (; count < length; count++) {
    const item = array[count];
    if (typeof item !== "number" || (item | 0) !== item || Object.is(item, -0)) break;
    if (at > writer.limit) writer.grow(at, 0);
    const sign = item >> 31;
    const form = FORMS[Math.clz32(item ^ sign) + (sign & 33)]!;
    const size = form >> 8;
    writer.view.setUint8(at, form);
    // A fixint has no code, so its one byte goes in that place.
    writer.view.setInt32(at + Math.min(size, 1), item << (4 - Math.max(size, 1)) * 8);
    at += 1 + size;
  }
  return { count, end: at };
}

export function readFloats(decoder: Decoder, count: number, depth: number): unknown[] {
  const { bytes, view, end } = decoder;
  let at = decoder.position;
  // A point, which is most of any geographic data, needs no loop.
  if (count === 2 && at + 18 <= end && bytes[at + 9] === 0xcb) {
    const pair = new Array<number>(2);
    pair[0] = view.getFloat64(at + 1);
    pair[1] = view.getFloat64(at + 10);
    decoder.position = at + 18;
    return pair;
  }
  const array = new Array<number>(count);
  for (let index = 0; index < count; index++) {
    if (at + 9 <= end && bytes[at] === 0xcb) {
      array[index] = view.getFloat64(at + 1);
      at += 9;
      continue;
    }
    decoder.position = at;
    const value = decoder.value(depth);
    if (typeof value !== "number") return readMixed(decoder, array, index, value, depth);
    array[index] = value;
    at = decoder.position;
  }
  decoder.position = at;
  return array;
}

export function readIntegers(decoder: Decoder, count: number, depth: number): unknown[] {
  const { bytes, view, end } = decoder;
  let at = decoder.position;
  const array = new Array<number>(count);
  for (let index = 0; index < count; index++) {
    // Near the end of the input, every value takes the way that checks its bounds.
    const code = at + 5 <= end ? bytes[at]! : 0xc1;
    if (code < 0x80 || code >= 0xe0) {
      array[index] = code << 24 >> 24;
      at += 1;
    } else if (code >> 1 === 0x66) {
      // uint 8 and uint 16 share a branch, since a mix of them cannot be predicted.
      const isWide = code & 1;
      array[index] = view.getUint16(at + 1) >> 8 - isWide * 8;
      at += 2 + isWide;
    } else if (code >> 1 === 0x68) {
      const isWide = code & 1;
      array[index] = view.getInt16(at + 1) >> 8 - isWide * 8;
      at += 2 + isWide;
    } else if (code === 0xce && bytes[at + 1]! < 0x40) {
      array[index] = view.getInt32(at + 1);
      at += 5;
    } else {
      decoder.position = at;
      const value = decoder.value(depth);
      // Storing even one float here would turn all later arrays into floats.
      const isSmall = typeof value === "number" && value << 1 >> 1 === value && value !== 0;
      if (!isSmall) return readMixed(decoder, array, index, value, depth);
      array[index] = value << 1 >> 1;
      at = decoder.position;
    }
  }
  decoder.position = at;
  return array;
}

/** Goes on with an array whose element at `index` is of another kind than the `numbers` before it. */
function readMixed(
  decoder: Decoder,
  numbers: number[],
  index: number,
  value: unknown,
  depth: number,
): unknown[] {
  // A copy has no allocation site, so what it holds says nothing of later arrays.
  const array: unknown[] = numbers.slice();
  array[index] = value;
  while (++index < array.length) array[index] = decoder.value(depth);
  return array;
}
