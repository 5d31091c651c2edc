/**
 * Keys and short strings, by their bytes. A repeat allocates nothing, and a key that was one before
 * is already interned, which is most of the cost of building an object.
 */

import type { Reader } from "./reader.ts";
import { decodeUtf8 } from "./utf8_decode.ts";

const MAX_STRINGS = 16_384;
const BITS = 16;
const TAG_BITS = 12;
const TAG_MASK = (1 << TAG_BITS) - 1;
const MIXER = 0x2c1b3c6d;

/**
 * By hash, in one of two slots side by side: where a string is in `words`, above the hash's last
 * bits. Those spare most misses a look at `words`, which is seldom in the processor's cache.
 */
const slots = new Int32Array(1 << BITS);
/** For each string: its place in `strings`, its size, and its bytes in three words or more. */
const words = new Int32Array(MAX_STRINGS * 6);
const strings: string[] = [];
let used = 1;

/** A full cache stays as it is for this many misses, so keys that never recur seldom pay to get in. */
const MISSES_WHEN_FULL = MAX_STRINGS * 12;
let misses = 0;

const TINY_BITS = 12;
/** For each slot, the size and the bytes of the string in `tinyStrings`. */
const tinyWords = new Int32Array(1 << TINY_BITS);
const tinyStrings = new Array<string>(1 << TINY_BITS).fill("");

/** Decodes up to three bytes, which fit in one word with their number. */
export function tinyText(reader: Reader, at: number, size: number): string | undefined {
  if (size === 0) return "";
  const { bytes } = reader;
  const word = bytes[at]! | bytes[at + (size >> 1)]! << 8 | bytes[at + size - 1]! << 16 |
    size << 24;
  const hash = reader.textHash = Math.imul(word, MIXER) >>> 2;
  const slot = hash >> 30 - TINY_BITS;
  if (tinyWords[slot] === word) return tinyStrings[slot];
  const text = decodeUtf8(bytes, at, at + size);
  if (text === undefined) return undefined;
  tinyWords[slot] = word;
  tinyStrings[slot] = text;
  return text;
}

/** Decodes up to 255 bytes, or gives undefined for invalid UTF-8. */
export function cachedText(reader: Reader, at: number, size: number): string | undefined {
  if (size < 4) return tinyText(reader, at, size);
  const { view } = reader;
  const last = at + size - 4;
  // Three overlapping words cover up to 12 bytes with no loop.
  const head = view.getInt32(at, true);
  const second = view.getInt32(Math.min(at + 4, last), true);
  const tail = view.getInt32(last, true);
  let hash = Math.imul(head + size, MIXER) ^ second;
  hash = Math.imul(hash ^ hash >>> 15, MIXER) ^ tail;
  for (let next = at + 8; next < last; next += 4) {
    hash = Math.imul(hash ^ hash >>> 15, MIXER) ^ view.getInt32(next, true);
  }
  // Thirty bits, which no engine needs to box.
  reader.textHash = Math.imul(hash ^ hash >>> 15, MIXER) >>> 2;
  const home = reader.textHash >> 30 - BITS;
  const tag = reader.textHash & TAG_MASK;
  for (let way = 0; way < 2; way++) {
    const slot = slots[home ^ way]!;
    if (slot === 0) break;
    if ((slot & TAG_MASK) !== tag) continue;
    const entry = slot >> TAG_BITS;
    const startsAlike = words[entry + 1] === size && words[entry + 2] === head &&
      words[entry + 3] === second && words[entry + 4] === tail;
    if (!startsAlike) continue;
    let next = at + 8;
    let word = entry + 5;
    while (next < last && words[word++] === view.getInt32(next, true)) next += 4;
    if (next >= last) return strings[words[entry]!];
  }
  const text = reader.decode(at, size);
  if (text === undefined) return undefined;
  if (used + size > words.length - 8) {
    if (++misses === MISSES_WHEN_FULL) forget();
    return text;
  }
  if (slots[home] !== 0) slots[home ^ 1] = slots[home]!;
  slots[home] = used << TAG_BITS | tag;
  words[used++] = strings.push(text) - 1;
  words[used++] = size;
  words[used++] = head;
  words[used++] = second;
  words[used++] = tail;
  for (let next = at + 8; next < last; next += 4) words[used++] = view.getInt32(next, true);
  return text;
}

function forget(): void {
  slots.fill(0);
  strings.length = 0;
  used = 1;
  misses = 0;
}
