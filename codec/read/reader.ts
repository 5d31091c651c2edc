/** A cursor over bytes, with the scalar formats of MessagePack. */

import { kindOf } from "../describe.ts";
import { UnpackError, type UnpackErrorCode } from "../errors.ts";
import { isArrayBuffer, isUint8Array } from "../kinds.ts";
import { choiceOption, type UnpackOptions } from "../options.ts";
import { EMPTY_SLAB } from "../slab.ts";
import type { LargeBins } from "./large_bins.ts";
import { Limits } from "./limits.ts";
import { decodeLeniently } from "./native_text.ts";
import { tinyText } from "./text_cache.ts";
import { decodeUtf8 } from "./utf8_decode.ts";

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
  /** The hash of the bytes that the cache was last asked for. */
  textHash = 0;
  /** The bins and payloads of this message so far. */
  payloads = 0;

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
    return this.stringAt(this.advance(size), size);
  }

  /** The same for bytes that are known to be there. It leaves the cursor alone. */
  stringAt(at: number, size: number): string | Uint8Array | null {
    return this.text(at, size) ?? this.#invalid(at, size);
  }

  /** Decodes bytes that are known to be there, or gives undefined for invalid UTF-8. */
  text(at: number, size: number): string | undefined {
    return size < 4 ? tinyText(this, at, size) : this.decode(at, size);
  }

  /** The same for four bytes or more, without the cache. */
  decode(at: number, size: number): string | undefined {
    return decodeUtf8(this.bytes, at, at + size);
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
