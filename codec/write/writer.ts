/** The formats of MessagePack, over a growing buffer. */

import { EMPTY_SLAB, returnSlab, type Slab, takeSlab } from "../slab.ts";
import { PackFault } from "./pack_fault.ts";
import {
  encodeInLoop,
  encodeNatively,
  isWellFormed,
  SHORT_LATIN,
  SHORT_WIDE,
  textEncoder,
} from "./utf8_encode.ts";

/** Room that is always free past `limit`: enough for a shape's key and a short string. */
const SLACK = 256;

/**
 * Each method takes the position to write at and returns the next, which keeps it in a register and
 * makes a failed write easy to undo.
 *
 * Call `ensure` before each value; a method that needs more than `SLACK` asks for it.
 */
export class Writer {
  slab: Slab = EMPTY_SLAB;
  bytes: Uint8Array<ArrayBuffer> = EMPTY_SLAB.bytes;
  view: DataView = EMPTY_SLAB.view;
  limit = -1;
  /** The end of what has been written in full. */
  position = 0;
  compatibility = false;
  /** How many more extensions `openExt` expects to be large. */
  wideOpens = 0;
  /** Writes a string that has a lone surrogate, which otherwise becomes U+FFFD. */
  illFormed: ((text: string, at: number) => number) | undefined;

  ensure(at: number, size: number): void {
    if (at + size > this.limit) this.grow(at, size);
  }

  grow(at: number, size: number): void {
    const old = this.slab;
    this.#use(takeSlab(Math.max(at + size + SLACK, old.bytes.length * 2)));
    if (at > 0) this.bytes.set(old.bytes.subarray(0, at));
    returnSlab(old);
  }

  /**
   * Completes what has been written up to `at`, and returns where that then ends. The fast paths put
   * off some work, so this comes before any other code sees a position.
   */
  settle(at: number): number {
    return at;
  }

  /** Hands over the memory with its content, and starts again empty. */
  detach(): Slab {
    const slab = this.slab;
    this.#use(EMPTY_SLAB);
    this.position = 0;
    return slab;
  }

  #use(slab: Slab): void {
    this.slab = slab;
    this.bytes = slab.bytes;
    this.view = slab.view;
    this.limit = slab.bytes.length - SLACK;
  }

  number(value: number, at: number): number {
    const { view } = this;
    const isNegativeZero = value === 0 && 1 / value < 0;
    if ((value | 0) !== value || isNegativeZero) {
      const isInteger = value !== 0 && Number.isSafeInteger(value);
      return isInteger ? this.#wideInteger(value, at) : this.float64(value, at);
    }
    if (value >= -0x20 && value < 0x80) {
      view.setInt8(at, value);
      return at + 1;
    }
    if (value >= -0x80 && value < 0x100) {
      view.setUint16(at, (value < 0 ? 0xd000 : 0xcc00) | value & 0xff);
      return at + 2;
    }
    if (value < -0x8000 || value > 0xffff) return this.#sized(value < 0 ? 0xd2 : 0xce, value, at);
    view.setInt32(at, (value < 0 ? 0xd1 : 0xcd) << 24 | (value & 0xffff) << 8);
    return at + 3;
  }

  #wideInteger(value: number, at: number): number {
    const high = Math.floor(value / 2 ** 32);
    if (high === 0) return this.#sized(0xce, value, at);
    this.bytes[at] = high < 0 ? 0xd3 : 0xcf;
    this.view.setInt32(at + 1, high);
    this.view.setUint32(at + 5, value >>> 0);
    return at + 9;
  }

  /** Takes one that fits in 64 bits. */
  bigint(value: bigint, at: number): number {
    if (value >= -0x80000000n && value <= 0xffffffffn) return this.number(Number(value), at);
    this.bytes[at] = value < 0n ? 0xd3 : 0xcf;
    this.view.setBigInt64(at + 1, value);
    return at + 9;
  }

  float32(value: number, at: number): number {
    this.bytes[at] = 0xca;
    this.view.setFloat32(at + 1, value);
    return at + 5;
  }

  float64(value: number, at: number): number {
    this.view.setUint8(at, 0xcb);
    this.view.setFloat64(at + 1, value);
    return at + 9;
  }

  /**
   * V8 has a dozen kinds of string: joined, sliced, wide and so on. Code that has met five looks up
   * `text.charCodeAt` anew for each character, and takes five times as long. So the codec adds `""`
   * to say that it has a string, and takes the method from a constant.
   */
  string(given: string, at: number): number {
    const text = given + "";
    const { length } = text;
    if (length > 31) return this.#anyString(text, at);
    const bytes = this.bytes;
    for (let index = 0; index < length; index++) {
      const code = "".charCodeAt.call(text, index);
      if (code > 0x7f) return this.#anyString(text, at);
      bytes[at + 1 + index] = code;
    }
    bytes[at] = 0xa0 | length;
    return at + 1 + length;
  }

  /** Encodes in one pass behind a guessed header, and moves the text when the guess was wrong. */
  #anyString(given: string, at: number): number {
    const text = given + "";
    const { length } = text;
    const sample = "".charCodeAt.call(text, length >> 1) | "".charCodeAt.call(text, 0);
    const guess = likelySize(length, sample);
    const start = at + this.stringHeaderSize(guess);
    const end = this.utf8(text, start, sample < 0x100 ? SHORT_LATIN : SHORT_WIDE);
    const size = end - start;
    if (size > length && this.illFormed && !isWellFormed(text)) {
      return this.illFormed(text, this.settle(at));
    }
    const wanted = at + this.stringHeaderSize(size);
    if (wanted !== start) this.bytes.copyWithin(wanted, start, end);
    return this.stringHeader(size, at) + size;
  }

  /** Writes text with no header. */
  utf8(text: string, at: number, longestInLoop = SHORT_LATIN): number {
    this.ensure(at, text.length * 3);
    return text.length <= longestInLoop || textEncoder === undefined
      ? encodeInLoop(text, this.view, at)
      : encodeNatively(text, this.bytes, at);
  }

  stringHeaderSize(size: number): number {
    return size < 32 ? 1 : size < 0x100 && !this.compatibility ? 2 : size < 0x10000 ? 3 : 5;
  }

  stringHeader(size: number, at: number): number {
    if (size < 32) {
      this.bytes[at] = 0xa0 | size;
      return at + 1;
    }
    if (size >= 0x100 || this.compatibility) return this.#long(0xda, size, at);
    this.view.setUint16(at, 0xd900 | size);
    return at + 2;
  }

  binHeader(size: number, at: number): number {
    if (this.compatibility) return this.stringHeader(size, at);
    if (size >= 0x100) return this.#long(0xc5, size, at);
    this.view.setUint16(at, 0xc400 | size);
    return at + 2;
  }

  arrayHeader(count: number, at: number): number {
    if (count > 15) return this.#long(0xdc, count, at);
    this.bytes[at] = 0x90 | count;
    return at + 1;
  }

  mapHeader(count: number, at: number): number {
    if (count > 15) return this.#long(0xde, count, at);
    this.bytes[at] = 0x80 | count;
    return at + 1;
  }

  extHeader(type: number, size: number, at: number): number {
    if (isFixext(size)) {
      this.bytes[at++] = 0xd4 + 31 - Math.clz32(size);
    } else if (size < 0x100) {
      this.view.setUint16(at, 0xc700 | size);
      at += 2;
    } else {
      at = this.#long(0xc8, size, at);
    }
    this.bytes[at] = type;
    return at + 1;
  }

  bin(data: Uint8Array, at: number): number {
    return this.raw(data, this.binHeader(data.length, at));
  }

  ext(type: number, data: Uint8Array, at: number): number {
    return this.raw(data, this.extHeader(type, data.length, at));
  }

  raw(data: Uint8Array, at: number): number {
    this.ensure(at, data.length);
    this.bytes.set(data, at);
    return at + data.length;
  }

  /** Writes a 16-bit header, or the 32-bit one whose code follows it. */
  #long(code: number, size: number, at: number): number {
    if (size > 0xffffffff) throw new PackFault(`${size} bytes`, "MessagePack ends at 4 GiB");
    if (size > 0xffff) return this.#sized(code + 1, size, at);
    this.bytes[at] = code;
    this.view.setUint16(at + 1, size);
    return at + 3;
  }

  #sized(code: number, value: number, at: number): number {
    this.bytes[at] = code;
    this.view.setUint32(at + 1, value);
    return at + 5;
  }
}

/** The bytes of `length` characters like the `sample`, with some spaces between their words. */
function likelySize(length: number, sample: number): number {
  if (sample < 0x100) return length;
  return sample < 0x800 ? length * 2 - (length >> 2) : length * 3;
}

export function isFixext(size: number): boolean {
  return size > 0 && size <= 16 && (size & size - 1) === 0;
}
