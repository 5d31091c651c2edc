/**
 * Reads arrays that start with a number. Each kind has a loop and an allocation site of its own, so that
 * the engine keeps the elements unboxed.
 */

import type { Reader } from "./reader.ts";

interface ValueReader extends Reader {
  value(depth: number): unknown;
}

export function readFloats(reader: ValueReader, count: number, depth: number): unknown[] {
  const { bytes, view, end } = reader;
  let at = reader.position;
  if (count === 2 && at + 18 <= end && bytes[at + 9] === 0xcb) {
    reader.position = at + 18;
    return [view.getFloat64(at + 1), view.getFloat64(at + 10)];
  }
  const array = new Array<number>(count);
  for (let index = 0; index < count; index++) {
    if (at + 9 <= end && bytes[at] === 0xcb) {
      array[index] = view.getFloat64(at + 1);
      at += 9;
      continue;
    }
    reader.position = at;
    const value = reader.value(depth);
    if (typeof value !== "number") return readMixed(reader, array, index, value, depth);
    array[index] = value;
    at = reader.position;
  }
  reader.position = at;
  return array;
}

export function readIntegers(reader: ValueReader, count: number, depth: number): unknown[] {
  const { bytes, view, end } = reader;
  let at = reader.position;
  const array = new Array<number>(count);
  for (let index = 0; index < count; index++) {
    // Near the end of the input, every value takes the way that checks its bounds.
    const code = at + 3 <= end ? bytes[at]! : 0xc1;
    if (code < 0x80 || code >= 0xe0) {
      array[index] = code << 24 >> 24;
      at += 1;
    } else if (code === 0xcd) {
      array[index] = view.getUint16(at + 1);
      at += 3;
    } else if (code === 0xcc) {
      array[index] = bytes[at + 1]!;
      at += 2;
    } else {
      reader.position = at;
      const value = reader.value(depth);
      if (typeof value !== "number") return readMixed(reader, array, index, value, depth);
      array[index] = value;
      at = reader.position;
    }
  }
  reader.position = at;
  return array;
}

/** Goes on with an array whose element at `index` turned out to be no number. */
function readMixed(
  reader: ValueReader,
  numbers: number[],
  index: number,
  value: unknown,
  depth: number,
): unknown[] {
  const array = new Array<unknown>(numbers.length);
  for (let done = 0; done < index; done++) array[done] = numbers[done];
  array[index] = value;
  while (++index < array.length) array[index] = reader.value(depth);
  return array;
}
