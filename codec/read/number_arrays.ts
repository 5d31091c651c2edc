/**
 * Reads arrays that start with a number. They have a loop and an allocation site of their own, so
 * that the engine keeps the elements unboxed.
 */

import type { Decoder } from "./decoder.ts";

/** A short array comes here only if it starts with a float 64. */
export function readNumbers(decoder: Decoder, count: number, depth: number): unknown[] {
  const { bytes, view, end } = decoder;
  let at = decoder.position;
  if (count === 2 && at + 18 <= end && bytes[at + 9] === 0xcb) {
    const pair = new Array<number>(2);
    pair[0] = view.getFloat64(at + 1);
    pair[1] = view.getFloat64(at + 10);
    decoder.position = at + 18;
    return pair;
  }
  const array = new Array<number>(count);
  for (let index = 0; index < count; index++) {
    // Near the end of the input, every value takes the way that checks its bounds.
    const code = at + 9 <= end ? bytes[at]! : 0xc1;
    if (code === 0xcb) {
      array[index] = view.getFloat64(at + 1);
      at += 9;
    } else if (code < 0x80 || code >= 0xe0) {
      array[index] = code << 24 >> 24;
      at += 1;
    } else if (code === 0xcd) {
      array[index] = view.getUint16(at + 1);
      at += 3;
    } else {
      decoder.position = at;
      const value = decoder.value(depth);
      if (typeof value !== "number") {
        // A copy has no allocation site, so what it holds says nothing of later arrays.
        const mixed: unknown[] = array.slice();
        for (mixed[index] = value; ++index < count;) mixed[index] = decoder.value(depth);
        return mixed;
      }
      array[index] = value;
      at = decoder.position;
    }
  }
  decoder.position = at;
  return array;
}
