/** Decodes non-ASCII strings many at a time. */

import { decodeLeniently } from "./native_text.ts";
import { lengthAt, SIZES } from "./formats.ts";
import { MAX_SHORT_STRING } from "./short_strings.ts";
import { decodeUtf8 } from "./utf8_decode.ts";

/** The engine keeps a batch's whole text for as long as any string cut from it lives. */
const BATCH_BYTES = 2048;
/** A string longer than this is worth a call of its own. */
export const MAX_BATCHED_STRING = 512;
/** How far to look for further strings. */
const REACH = 8192;
/** Less text than this is decoded in JavaScript. */
const WORTHWHILE = 96;

const SEPARATOR = "\x1f";

const scratch = new Uint8Array(BATCH_BYTES);
const scratchView = new DataView(scratch.buffer);

/**
 * The runtime's decoder is several times quicker than a loop in JavaScript, but calling it costs as
 * much as a mid-length string. So this looks ahead, joins the strings to come, decodes them in one
 * call, and cuts the result.
 */
export class TextBatch {
  #text = "";
  /** For each string: where it starts and stops in the input, and where it ends in `#text`. */
  readonly #marks: number[] = [];
  #count = 0;
  #next = 0;
  /** The input up to here has been looked at, and is not looked at twice. */
  #seen = 0;

  reset(): void {
    this.#count = this.#next = this.#seen = 0;
  }

  /** The string at `at`, if it is the next one of the batch. */
  take(at: number, stop: number): string | undefined {
    const marks = this.#marks;
    let next = this.#next;
    // Keys are read by other means, and so are never asked for.
    while (next < this.#count && marks[next]! < at) next += 3;
    if (next >= this.#count || marks[next] !== at || marks[next + 1] !== stop) return undefined;
    this.#next = next + 3;
    return this.#text.substring(next === 0 ? 0 : marks[next - 1]! + 1, marks[next + 2]!);
  }

  /** Decodes the string from `at` to `stop`, with those that follow it before `end`. */
  decode(
    bytes: Uint8Array,
    view: DataView,
    at: number,
    stop: number,
    end: number,
  ): string | undefined {
    if (at >= this.#seen && stop - at > MAX_SHORT_STRING && end - at >= WORTHWHILE) {
      const size = this.#gather(view, at, stop, Math.min(end, at + REACH));
      if (size >= WORTHWHILE && this.#cut(size)) return this.take(at, stop);
      this.#count = 0;
    }
    return decodeUtf8(bytes, at, stop);
  }

  /** Fails on U+FFFD, which may mean invalid input, and on a separator inside a string. */
  #cut(size: number): boolean {
    const text = this.#text = decodeLeniently(scratch.subarray(0, size));
    let end = -1;
    for (let mark = 2; mark < this.#count; mark += 3) {
      this.#marks[mark] = end = text.indexOf(SEPARATOR, end + 1);
    }
    return end === text.length - 1 && !text.includes("\ufffd");
  }

  /** Joins strings in `scratch`, and returns their size. */
  #gather(view: DataView, start: number, stop: number, end: number): number {
    const marks = this.#marks;
    let size = 0, count = 0;
    for (let at = stop;;) {
      if (stop - start > MAX_SHORT_STRING && stop - start <= MAX_BATCHED_STRING) {
        if (size + stop - start >= BATCH_BYTES) break;
        if (!copy(view, start, stop, size)) {
          size += stop - start;
          scratch[size++] = SEPARATOR.charCodeAt(0);
          marks[count++] = start;
          marks[count++] = stop;
          marks[count++] = 0;
        }
      }
      start = stop = at;
      if (at + 5 > end) break;
      const code = view.getUint8(at);
      const fixed = SIZES[code]!;
      if (fixed > 0) {
        at += fixed;
        if ((code & 0xe0) === 0xa0) start++, stop = at;
      } else if (fixed === 0) {
        break;
      } else {
        const length = lengthAt(view, at, -fixed);
        at += code >= 0xc7 && code <= 0xc9 ? 2 - fixed : 1 - fixed;
        if (code >= 0xd9 && code <= 0xdb) start = at, stop = at + length;
        if (code < 0xdc) at += length;
      }
      if (at > end) break;
    }
    this.#seen = start;
    this.#count = count;
    this.#next = 0;
    return size;
  }
}

/** Copies at least four bytes to `scratch`, and returns whether they are all ASCII. */
function copy(view: DataView, at: number, stop: number, to: number): boolean {
  const last = stop - 4;
  let all = view.getInt32(last, true);
  scratchView.setInt32(to + last - at, all, true);
  for (; at < last; at += 4, to += 4) {
    const word = view.getInt32(at, true);
    scratchView.setInt32(to, word, true);
    all |= word;
  }
  return (all & 0x80808080) === 0;
}
