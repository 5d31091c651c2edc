/** Writes runs of numbers, in a loop that sees nothing else. */

import type { Writer } from "./writer.ts";

/** Writes the 32-bit integers that an array starts with. */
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
    at = writer.int32(item, at);
  }
  return { count, end: at };
}
