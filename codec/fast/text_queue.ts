/**
 * Encodes many strings in one call to the runtime. A loop takes 3 ns a character, and a call 100 ns,
 * while a place in this queue takes some 35 ns whatever the length. Data with many names or URLs
 * packs 1.2x to 1.5x as quickly.
 *
 * Each string leaves a gap in the output, as long as it would be in ASCII. `flush` fills the gaps,
 * and first widens those that were too short.
 */

import { Slab } from "../slab.ts";
import { textEncoder } from "../write/utf8_encode.ts";
import type { Writer } from "../write/writer.ts";

/** Shorter strings are quicker in a loop, and longer ones in a call of their own. */
export const SHORTEST = 15;
export const LONGEST = 255;
const CAPACITY = 64;

/** The UTF-8 of the queue that is being flushed. */
const scratch = /* @__PURE__ */ new Slab(CAPACITY * LONGEST * 3);
const sizes = /* @__PURE__ */ new Int32Array(CAPACITY);

export class TextQueue {
  count = 0;
  /** The strings, joined. The engine only links them until they are encoded. */
  text = "";
  /** For each string: where its gap starts, and its length. */
  readonly #gaps: number[] = [];

  get isFull(): boolean {
    return this.count === CAPACITY;
  }

  /** Takes a string whose bytes belong at `at`. It must not end in half a surrogate pair. */
  push(text: string, at: number): void {
    const place = this.count++ * 2;
    this.#gaps[place] = at;
    this.#gaps[place + 1] = text.length;
    this.text += text;
  }

  clear(): void {
    this.count = 0;
    this.text = "";
  }

  /** Completes the output that ends at `end`, and returns its new end. */
  flush(writer: Writer, end: number): number {
    // Unboxed, as in `encodeNatively`.
    const written = textEncoder!.encodeInto(this.text, scratch.bytes).written >>> 0;
    if (written === this.text.length) this.#fill(writer.view);
    else end = this.#widenAndFill(writer, end, written);
    this.clear();
    return end;
  }

  #fill(view: DataView): void {
    const gaps = this.#gaps;
    let from = 0;
    for (let place = 0; place < this.count * 2; place += 2) {
      const size = gaps[place + 1]!;
      copy(from, size, view, gaps[place]!);
      from += size;
    }
  }

  /** Works from the back, so that each byte moves only once. */
  #widenAndFill(writer: Writer, end: number, written: number): number {
    const gaps = this.#gaps;
    const packedSize = (size: number) => writer.stringHeaderSize(size) + size;
    let shift = 0;
    for (let index = 0, from = 0; index < this.count; index++) {
      const length = gaps[index * 2 + 1]!;
      const size = sizes[index] = sizeOf(from, length);
      if (size > length) shift += packedSize(size) - packedSize(length);
      from += size;
    }
    const newEnd = end + shift;
    writer.ensure(end, shift);
    for (let index = this.count - 1, from = written; index >= 0; index--) {
      const length = gaps[index * 2 + 1]!;
      const size = sizes[index]!;
      let at = gaps[index * 2]!;
      if (size > length) {
        writer.bytes.copyWithin(at + length + shift, at + length, end);
        shift -= packedSize(size) - packedSize(length);
        end = at - writer.stringHeaderSize(length);
        at = writer.stringHeader(size, end + shift);
      }
      from -= size;
      copy(from, size, writer.view, at);
    }
    return newEnd;
  }
}

/** The number of bytes that `length` code units took in `scratch`. */
function sizeOf(from: number, length: number): number {
  const { bytes, view } = scratch;
  let at = from;
  while (length > 0) {
    if (length >= 4 && (view.getInt32(at, true) & ~0x7f7f7f7f) === 0) {
      at += 4;
      length -= 4;
    } else {
      const lead = bytes[at]!;
      at += lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
      length -= lead < 0xf0 ? 1 : 2;
    }
  }
  return at - from;
}

/** Copies eight or more bytes of `scratch` as floats. No UTF-8 spells a NaN, whose bits may change. */
function copy(from: number, size: number, to: DataView, at: number): void {
  const { view } = scratch;
  const last = size - 8;
  for (let done = 0; done < last; done += 8) {
    to.setFloat64(at + done, view.getFloat64(from + done, true), true);
  }
  to.setFloat64(at + last, view.getFloat64(from + last, true), true);
}
