/** Encodes UTF-8, in a loop or through the runtime, whichever is quicker for the text. */

import { bufferMethod, isDeno, isOldNode } from "../runtime.ts";

const utf8Write = bufferMethod<number>("utf8Write", 3, "\ud800é", 0, 4);
/** Hermes has none, and most polyfills lack `encodeInto`. There the loop encodes everything. */
export const textEncoder: TextEncoder | undefined =
  typeof globalThis.TextEncoder?.prototype.encodeInto === "function"
    ? new TextEncoder()
    : undefined;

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
  const size = utf8Write?.call(bytes, text, at, text.length * 3) ??
    textEncoder!.encodeInto(text, bytes.subarray(at)).written;
  // Deno gives a boxed number. V8 would then box each field that a position reaches, for good.
  return at + (size >>> 0);
}

/**
 * For each code unit met so far: its bytes, lowest first, and in the top byte their number. That
 * spares a branch to mispredict.
 */
const encodings = new Int32Array(0x10000);

/** The same, with room for one more byte. A lone surrogate becomes U+FFFD, as in TextEncoder. */
export function encodeInLoop(given: string, view: DataView, at: number): number {
  const text = given + "";
  const { length } = text;
  for (let index = 0; index < length; index++) {
    let unit = "".charCodeAt.call(text, index);
    let word = encodings[unit]!;
    // Any call in here, however rare, would cost the whole loop a third of its speed.
    if (word === 0) {
      const isSurrogate = unit >= 0xd800 && unit <= 0xdfff;
      if (isSurrogate) {
        const low = index + 1 < length ? "".charCodeAt.call(text, index + 1) : 0;
        if (unit < 0xdc00 && low >= 0xdc00 && low <= 0xdfff) {
          const point = 0x10000 + ((unit & 0x3ff) << 10 | low & 0x3ff);
          const firstHalf = 0x80f0 | point >> 18 | (point >> 12 & 0x3f) << 8;
          const secondHalf = 0x8080 | point >> 6 & 0x3f | (point & 0x3f) << 8;
          view.setInt32(at, firstHalf | secondHalf << 16, true);
          at += 4;
          index++;
          continue;
        }
        unit = 0xfffd;
      }
      if (unit < 0x80) word = 1 << 24 | unit;
      else if (unit < 0x800) word = 2 << 24 | 0x80c0 | unit >> 6 | (unit & 0x3f) << 8;
      else word = 3 << 24 | 0x8080e0 | unit >> 12 | (unit >> 6 & 0x3f) << 8 | (unit & 0x3f) << 16;
      encodings[unit] = word;
    }
    view.setInt32(at, word, true);
    at = at + (word >> 24) | 0;
  }
  return at;
}
