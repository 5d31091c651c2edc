/** Encodes UTF-8, in a loop or through the runtime, whichever is quicker for the text. */

import { bufferMethod, isDeno, isOldNode } from "../runtime.ts";

const utf8Write = bufferMethod<number>("utf8Write", 3, "\ud800é", 0, 4);
const encoder = new TextEncoder();

/** The most characters for a loop. Every runtime copies Latin text in bulk, but few the rest. */
export const SHORT_LATIN = 40;
export const SHORT_WIDE: number = utf8Write && !isDeno && !isOldNode ? SHORT_LATIN : 1024;

/** With the `u` flag, this matches no half of a pair. */
const LONE_SURROGATES = /[\ud800-\udfff]/gu;

/** Puts U+FFFD for each lone surrogate. Hermes lacks the string methods for this. */
export function toWellFormed(text: string): string {
  return text.toWellFormed?.() ?? text.replace(LONE_SURROGATES, "\ufffd");
}

export function isWellFormed(text: string): boolean {
  return text.isWellFormed?.() ?? toWellFormed(text) === text;
}

/** Writes text for which there is room at three bytes a code unit, and returns its end. */
export function encodeNatively(text: string, bytes: Uint8Array, at: number): number {
  return at + (utf8Write?.call(bytes, text, at, text.length * 3) ??
    encoder.encodeInto(text, bytes.subarray(at)).written);
}

/** For each code unit met so far, its bytes and their number. That spares a branch to mispredict. */
const encodings = new Int32Array(0x10000);

/** The same, with room for one more byte. A lone surrogate becomes U+FFFD, as in TextEncoder. */
export function encodeInLoop(given: string, view: DataView, at: number): number {
  const text = given + "";
  const { length } = text;
  for (let index = 0; index < length; index++) {
    const unit = "".charCodeAt.call(text, index);
    let word = encodings[unit]!;
    if (word === 0) {
      const point = text.codePointAt(index)!;
      if (point > 0xffff) {
        view.setInt32(at, fourBytesOf(point), true);
        at += 4;
        index++;
        continue;
      }
      // A surrogate stays out of the table, so that each is looked at.
      if (unit >= 0xd800 && unit <= 0xdfff) word = encodingOf(0xfffd);
      else word = encodings[unit] = encodingOf(unit);
    }
    view.setInt32(at, word, true);
    at = at + (word >> 24) | 0;
  }
  return at;
}

/** The one to three bytes of a code unit, lowest first, and in the top byte their number. */
function encodingOf(unit: number): number {
  if (unit < 0x80) return 1 << 24 | unit;
  if (unit < 0x800) return 2 << 24 | 0x80c0 | unit >> 6 | (unit & 0x3f) << 8;
  return 3 << 24 | 0x8080e0 | unit >> 12 | (unit >> 6 & 0x3f) << 8 | (unit & 0x3f) << 16;
}

function fourBytesOf(point: number): number {
  const firstHalf = point >> 18 | (point >> 12 & 0x3f) << 8;
  return 0x808080f0 | firstHalf | (point >> 6 & 0x3f) << 16 | (point & 0x3f) << 24;
}
