/** Encodes UTF-8, in a loop or through the runtime, whichever is quicker for the text. */

import { bufferMethod, isDeno, isOldNode } from "../runtime.ts";

const utf8Write = bufferMethod<number>("utf8Write", 3, "\ud800é", 0, 4);
const encoder = new TextEncoder();

/** The most characters for a loop. Every runtime copies Latin text in bulk, but few the rest. */
export const SHORT_LATIN = 40;
export const SHORT_WIDE: number = utf8Write && !isDeno && !isOldNode ? SHORT_LATIN : 1024;

/** Writes text for which there is room at three bytes a code unit, and returns its end. */
export function encodeNatively(text: string, bytes: Uint8Array, at: number): number {
  return at + (utf8Write?.call(bytes, text, at, text.length * 3) ??
    encoder.encodeInto(text, bytes.subarray(at)).written);
}

/** For each code unit met so far, its bytes and their number. That spares a branch to mispredict. */
const encodings = new Int32Array(0x10000);

/** The same, with room for one more byte. A lone surrogate becomes U+FFFD, as in TextEncoder. */
export function encodeInLoop(text: string, view: DataView, at: number): number {
  for (let index = 0, { length } = text += ""; index < length; index++) {
    let code = "".charCodeAt.call(text, index);
    let word = encodings[code]!;
    if (word === 0) {
      if (code >> 11 === 0x1b) {
        code = text.codePointAt(index)!;
        if (code > 0xffff) {
          const lead = 0x80808000 | 0xf0 | code >> 18 | (code >> 12 & 0x3f) << 8;
          view.setInt32(at, lead | (code >> 6 & 0x3f) << 16 | (code & 0x3f) << 24, true);
          at += 4;
          index++;
          continue;
        }
        code = 0xfffd;
      }
      word = encodings[code] = code < 0x80
        ? 0x1000000 | code
        : code < 0x800
        ? 0x20080c0 | code >> 6 | (code & 0x3f) << 8
        : 0x38080e0 | code >> 12 | (code & 0xfc0) << 2 | (code & 0x3f) << 16;
    }
    view.setInt32(at, word, true);
    at = at + (word >> 24) | 0;
  }
  return at;
}
