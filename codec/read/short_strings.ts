/** A cache of the short strings that were read last. */

import { Debt } from "../debt.ts";
import { decodeUtf8 } from "./utf8_decode.ts";

/** Three overlapping words cover a string of up to this many bytes. */
export const MAX_SHORT_STRING = 12;

interface Source {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  ascii(at: number, end: number): string;
}

const BITS = 12;

/** For each slot, the length and the three words of its string. A length of 0 marks it free. */
const marks = new Int32Array(4 << BITS);
const strings = new Array<string>(1 << BITS).fill("");

/** A miss costs about twice what a hit saves. */
const debt = new Debt(128, 2048);

export function cacheIsUseful(): boolean {
  return !debt.rests(1);
}

/**
 * Decodes 1 to 12 bytes. Short strings repeat a lot (states, codes, method names), so the last
 * one with each hash is kept, and a repeat allocates nothing.
 */
export function shortString(source: Source, at: number, length: number): string | undefined {
  const { bytes, view } = source;
  let head: number, middle = 0, tail = 0;
  if (length < 4) {
    head = bytes[at]! | bytes[at + (length >> 1)]! << 8 | bytes[at + length - 1]! << 16;
  } else {
    head = view.getInt32(at, true);
    middle = view.getInt32(at + (length >> 1) - 2, true);
    tail = view.getInt32(at + length - 4, true);
  }
  const slot = Math.imul(Math.imul(head, 0x2c1b3c6d) + tail ^ middle >> 3, 0x9e3779b1) >>>
    32 - BITS;
  const mark = slot << 2;
  if (
    marks[mark + 1] === head && marks[mark + 2] === middle && marks[mark + 3] === tail &&
    marks[mark] === length
  ) {
    debt.repay(1);
    return strings[slot];
  }
  debt.incur(2);
  const text = ((head | middle | tail) & 0x80808080) === 0
    ? source.ascii(at, at + length)
    : decodeUtf8(bytes, at, at + length);
  if (text === undefined) return undefined;
  marks[mark] = length;
  marks[mark + 1] = head;
  marks[mark + 2] = middle;
  marks[mark + 3] = tail;
  return strings[slot] = text;
}
