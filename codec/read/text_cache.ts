/**
 * Keys and short strings, by their bytes. A repeat allocates nothing, and a key that was one before
 * is already interned, which is most of the cost of building an object.
 */

import type { Reader } from "./reader.ts";

const MAX_STRINGS = 16_384;
const BITS = 16;
const MIXER = 0x2c1b3c6d;

/** By hash, where a string is in `words`, in one of two slots side by side. */
const slots = new Int32Array(1 << BITS);
/** For each string: its place in `strings`, its size, and its bytes in three words or more. */
const words = new Int32Array(MAX_STRINGS * 5);
const strings: string[] = [];
let used = 1;

/** Only one miss in this many is kept: what recurs gets in soon, and what never does costs little. */
const KEEP_EVERY = 16;
let misses = 0;

/** Decodes 1 to 255 bytes, or gives undefined for invalid UTF-8. */
export function cachedText(reader: Reader, at: number, size: number): string | undefined {
  const { bytes, view } = reader;
  const last = at + size - 4;
  let head: number, second = 0, tail = 0;
  // Three overlapping words cover up to 12 bytes with no loop.
  if (size < 4) {
    head = bytes[at]! | bytes[at + (size >> 1)]! << 8 | bytes[last + 3]! << 16;
  } else {
    head = view.getInt32(at, true);
    second = view.getInt32(size < 8 ? last : at + 4, true);
    tail = view.getInt32(last, true);
  }
  let hash = Math.imul(head + size, MIXER) ^ second;
  hash = Math.imul(hash ^ hash >>> 15, MIXER) ^ tail;
  for (let next = at + 8; next < last; next += 4) {
    hash = Math.imul(hash ^ hash >>> 15, MIXER) ^ view.getInt32(next, true);
  }
  const home = Math.imul(hash ^ hash >>> 15, MIXER) >>> 32 - BITS;
  for (let way = 0; way < 2; way++) {
    let word = slots[home ^ way]!;
    if (word === 0) break;
    if (
      words[word + 1] !== size || words[word + 2] !== head || words[word + 3] !== second ||
      words[word + 4] !== tail
    ) continue;
    const index = words[word]!;
    let next = at + 8;
    for (word += 5; next < last && words[word++] === view.getInt32(next, true);) next += 4;
    if (next >= last) return strings[index];
  }
  const text = reader.decode(at, size);
  if (text !== undefined && ++misses === KEEP_EVERY) {
    misses = 0;
    if (used + size > words.length - 8) {
      slots.fill(strings.length = 0);
      used = 1;
    }
    if (slots[home] !== 0) slots[home ^ 1] = slots[home]!;
    slots[home] = used;
    words.set([strings.push(text) - 1, size, head, second, tail], used);
    used += 5;
    for (at += 8; at < last; at += 4) words[used++] = view.getInt32(at, true);
  }
  return text;
}
