/** A decoder with shortcuts for text, frequent shapes, dictionaries and arrays of numbers. */

import { Decoder } from "../read/decoder.ts";
import { type Entries, ENTRY } from "../read/maps.ts";
import { decodeLeniently, fromFew } from "../read/native_text.ts";
import { cachedText } from "../read/text_cache.ts";
import { bufferMethod, isOldNode } from "../runtime.ts";
import { readFloats, readIntegers } from "./number_arrays.ts";
import { readObject } from "./objects.ts";
import { noteShape, shapeReaderFor, shapes } from "./shape_reader.ts";
import { MAX_SHAPE_KEYS } from "./shapes.ts";
import { TextRun } from "./text_run.ts";

/** Makes one character of each byte. Undefined where the runtime has no quick way. */
const latin1Slice = /* @__PURE__ */ bufferMethod<string>("latin1Slice", "AB", 2, 4);
/** Decodes UTF-8, with U+FFFD for what is invalid. */
const utf8Slice = /* @__PURE__ */ bufferMethod<string>("utf8Slice", "AB", 2, 4);

/**
 * ASCII strings are cut from one string that mirrors this many bytes of input. The engine keeps
 * the whole of it for as long as any cut lives, so it is small.
 */
const WINDOW = 1024;
/** This near the end of a message, as all of a small one is, a window would not pay. */
const LONE = 128;
/** The runtime finds that a longer string is ASCII far sooner than a loop does. */
const LONGEST_SCAN = 4096;

/** The runtime decodes a process's first strings, since loops are slow until they are compiled. */
let firstStrings = 50_000;

export class FastDecoder extends Decoder {
  readonly #run = new TextRun();
  #window = "";
  #windowStart = 0;
  #windowEnd = 0;

  override point(bytes: Uint8Array, view: DataView, start: number, end: number): void {
    super.point(bytes, view, start, end);
    this.#windowEnd = 0;
    this.#run.seen = 0;
  }

  override text(at: number, size: number): string | undefined {
    if (firstStrings > 0 && size < WINDOW) {
      firstStrings--;
      const text = utf8Slice?.call(this.bytes, at, at + size);
      if (text?.includes("\ufffd") === false) return text;
    }
    // Short values repeat, but are quicker to look up only where there is no window to cut from.
    if (size > (this.end - at < LONE ? 12 : 3)) return this.decode(at, size);
    return cachedText(this, at, size);
  }

  override decode(at: number, size: number): string | undefined {
    const { bytes } = this;
    const end = at + size;
    if (size > LONGEST_SCAN || !isAscii(this.view, at, end)) {
      const mayRun = size > 16 && !isOldNode;
      const text = mayRun ? this.#run.take(bytes, at, end, this.end) : undefined;
      return text ?? super.decode(at, size);
    }
    if (end > this.#windowEnd || at < this.#windowStart) {
      if (size > WINDOW / 2) return decodeLeniently(bytes.subarray(at, end));
      if (size <= 16 && (!latin1Slice || this.end - at < LONE)) return fromFew(bytes, at, size);
      if (!latin1Slice) return super.decode(at, size);
      this.#windowStart = at;
      this.#windowEnd = Math.min(at + WINDOW, this.end);
      this.#window = latin1Slice.call(bytes, at, this.#windowEnd);
    }
    return this.#window.substring(at - this.#windowStart, end - this.#windowStart);
  }

  override items(count: number, depth: number): unknown[] {
    const first = this.bytes[this.position]!;
    if (first === 0xcb) return readFloats(this, count, depth);
    const isInteger = first < 0x80 || first >= 0xe0 || (first >= 0xcc && first <= 0xd2);
    if (isInteger && (count === 2 || count > 15) && !this.bigints) {
      return readIntegers(this, count, depth);
    }
    return super.items(count, depth);
  }

  override fields(count: number, depth: number): unknown {
    const read = shapeReaderFor(this, count);
    if (read !== undefined) return read(this, count, depth);
    // The general path takes a dictionary's keys from `text`, with no loop to hash them.
    if (firstStrings > 0 && count > MAX_SHAPE_KEYS) return super.fields(count, depth);
    // A shape is learnt from its list of entries.
    const isSample = this.compiles && count <= MAX_SHAPE_KEYS && shapes.takesSample(count);
    return isSample ? super.fields(count, depth) : readObject(this, count, depth);
  }

  override object(entries: Entries): object {
    if (this.compiles && entries.length <= MAX_SHAPE_KEYS * ENTRY) noteShape(this, entries);
    return super.object(entries);
  }
}

/** The bit of each byte of a word that ASCII never has. */
const TOP_BITS = ~0x7f7f7f7f;

/** Whether at least four bytes are all ASCII. */
function isAscii(view: DataView, at: number, end: number): boolean {
  const last = end - 4;
  // Four overlapping words cover up to 16 bytes with no branch to mispredict.
  let all = view.getInt32(at, true) | view.getInt32(last, true) |
    view.getInt32(Math.min(at + 4, last), true) | view.getInt32(Math.min(at + 8, last), true);
  for (at += 12; at < last && (all & TOP_BITS) === 0; at += 8) {
    all |= view.getInt32(at, true) | view.getInt32(Math.min(at + 4, last), true);
  }
  return (all & TOP_BITS) === 0;
}
