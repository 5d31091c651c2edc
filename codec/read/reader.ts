/** A cursor over bytes, with the scalar formats of MessagePack. */

import { kindOf } from "../describe.ts";
import { UnpackError, type UnpackErrorCode } from "../errors.ts";
import { isArrayBuffer, isUint8Array } from "../kinds.ts";
import { choiceOption, type UnpackOptions } from "../options.ts";
import { isOldNode } from "../runtime.ts";
import { EMPTY_SLAB } from "../slab.ts";
import type { LargeBins } from "./large_bins.ts";
import { Limits } from "./limits.ts";
import { decodeLeniently, fromFew, latin1Slice, utf8Slice } from "./native_text.ts";
import { cachedText } from "./text_cache.ts";
import { TextRun } from "./text_run.ts";
import { decodeUtf8, isAscii } from "./utf8_decode.ts";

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

export class Reader {
  bytes: Uint8Array = EMPTY_SLAB.bytes;
  view: DataView = EMPTY_SLAB.view;
  position = 0;
  end = 0;
  /** The offset of `bytes[0]` in the stream. */
  origin = 0;
  /** When set, a value that is well framed but unreadable reads as null, and sets `refusal`. */
  tolerant = false;
  refusal: UnpackError | undefined;
  /** Present where large bins are gathered apart from `bytes`. */
  largeBins: LargeBins | undefined;
  declare bigints: boolean;
  /** The caps on a message. */
  declare limits: Limits;
  declare invalidUtf8: "error" | "replace" | "bytes";
  readonly #run = new TextRun();
  /** The bins and payloads of this message so far. */
  payloads = 0;
  #window = "";
  #windowStart = 0;
  #windowEnd = 0;

  /** `isWhole` says that the caller holds all the input, and so has accepted its size. */
  configure(options: UnpackOptions, isWhole: boolean): void {
    this.limits = new Limits(options, isWhole);
    this.bigints = choiceOption("integers", options.integers, ["auto", "bigint"]) === "bigint";
    this.invalidUtf8 = choiceOption("invalidUtf8", options.invalidUtf8, [
      "error",
      "replace",
      "bytes",
    ]);
  }

  point(bytes: Uint8Array, view: DataView, start: number, end: number): void {
    this.bytes = bytes;
    this.view = view;
    this.position = start;
    this.end = end;
    this.#windowEnd = 0;
    this.#run.seen = 0;
  }

  error(code: UnpackErrorCode, at: number, reason: string, options?: ErrorOptions): UnpackError {
    return new UnpackError(code, this.origin + at, reason, options);
  }

  truncated(): UnpackError {
    return this.error("truncated", this.end, "the data is truncated in the middle of a value");
  }

  refuse(code: UnpackErrorCode, at: number, reason: string, options?: ErrorOptions): null {
    if (!this.tolerant) throw this.error(code, at, reason, options);
    this.refusal ??= this.error(code, at, reason, options);
    return null;
  }

  /** Consumes `size` bytes, and returns where they start. */
  advance(size: number): number {
    const at = this.position;
    if (size > this.end - at) throw this.truncated();
    this.position = at + size;
    return at;
  }

  uint8(): number {
    return this.bytes[this.advance(1)]!;
  }

  uint16(): number {
    return this.view.getUint16(this.advance(2));
  }

  uint32(): number {
    return this.view.getUint32(this.advance(4));
  }

  int64(signed: boolean): number | bigint {
    const at = this.advance(8);
    const view = this.view;
    const value = (signed ? view.getInt32(at) : view.getUint32(at)) * 2 ** 32 +
      view.getUint32(at + 4);
    if (!this.bigints && Number.isSafeInteger(value)) return value;
    return signed ? view.getBigInt64(at) : view.getBigUint64(at);
  }

  /** Copies by construction, since `slice` on a Node Buffer would share its memory. */
  copy(at: number, size: number): Uint8Array {
    return this.largeBins?.take(at, size) ?? new Uint8Array(this.bytes.subarray(at, at + size));
  }

  bin(size: number): Uint8Array {
    return this.payload(this.advance(size), size);
  }

  /** A copy for a value to keep. Its buffer takes a hundred times the heap that its header did. */
  payload(at: number, size: number): Uint8Array {
    const most = this.limits.payloads;
    if (++this.payloads <= most) return this.copy(at, size);
    throw this.error(
      "limit",
      at,
      `the message has over ${most} bins and extensions; set maxMessageValues`,
    );
  }

  string(size: number): string | Uint8Array | null {
    const at = this.advance(size);
    return this.text(at, size) ?? this.#invalid(at, size);
  }

  /** Decodes bytes that are known to be there, or gives undefined for invalid UTF-8. */
  text(at: number, size: number): string | undefined {
    if (firstStrings > 0 && size < WINDOW) {
      firstStrings--;
      const text = utf8Slice?.call(this.bytes, at, at + size);
      if (text?.includes("\ufffd") === false) return text;
    }
    // Short values repeat, but only the shortest are quicker to look up than to cut from a window.
    if (size > (this.end - at < LONE ? 12 : 3)) return this.decode(at, size);
    return size === 0 ? "" : cachedText(this, at, size);
  }

  /** The same without the cache. */
  decode(at: number, size: number): string | undefined {
    const { bytes } = this, end = at + size;
    if (size < 4 || size > LONGEST_SCAN || !isAscii(this.view, at, end)) {
      const mayRun = size > 16 && !isOldNode;
      return (mayRun ? this.#run.take(bytes, at, end, this.end) : undefined) ??
        decodeUtf8(bytes, at, end);
    }
    if (end > this.#windowEnd || at < this.#windowStart) {
      if (size > WINDOW / 2) return decodeLeniently(bytes.subarray(at, end));
      if (size <= 16 && (!latin1Slice || this.end - at < LONE)) {
        return fromFew(bytes, at, size);
      }
      if (!latin1Slice) return decodeUtf8(bytes, at, end);
      this.#windowStart = at;
      this.#windowEnd = Math.min(at + WINDOW, this.end);
      this.#window = latin1Slice.call(bytes, at, this.#windowEnd);
    }
    return this.#window.substring(at - this.#windowStart, end - this.#windowStart);
  }

  #invalid(at: number, size: number): string | Uint8Array | null {
    if (this.invalidUtf8 === "bytes") return this.payload(at, size);
    if (this.invalidUtf8 === "replace") return decodeLeniently(this.bytes.subarray(at, at + size));
    const advice = 'set invalidUtf8: "replace" or "bytes" to accept it';
    return this.refuse("invalid-utf8", at, `a str holds invalid UTF-8; ${advice}`);
  }
}

export function toBytes(input: Uint8Array | ArrayBuffer): Uint8Array {
  if (isUint8Array(input)) return input;
  if (isArrayBuffer(input)) return new Uint8Array(input);
  throw new TypeError(`Cannot unpack ${kindOf(input)}: give a Uint8Array or an ArrayBuffer`);
}
