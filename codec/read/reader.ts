import { UnpackError, type UnpackErrorCode } from "../errors.ts";
import { decodeLeniently, latin1 } from "../native_text.ts";
import { choiceOption, type UnpackOptions } from "../options.ts";
import { EMPTY_SLAB } from "../slab.ts";
import { cacheIsUseful, MAX_SHORT_STRING, shortString } from "./short_strings.ts";
import { MAX_BATCHED_STRING, TextBatch } from "./text_batch.ts";
import { asciiString, decodeUtf8, isAscii, MAX_SHORT_ASCII } from "./utf8_decode.ts";

/**
 * ASCII strings are cut from one string that mirrors this many bytes of input. The engine keeps
 * the whole of it for as long as any cut lives, so it is small.
 */
const WINDOW = 1024;

/**
 * A buffer costs some hundred bytes of heap, and millions would exhaust it. So after this many
 * small payloads in one message, the rest share buffers.
 */
const OWN_BUFFERS = 10_000;
const SMALL_PAYLOAD = 256;
const SHARED_BYTES = 8192;

/** A cursor over bytes, with the scalar formats of MessagePack. */
export class Reader {
  bytes: Uint8Array = EMPTY_SLAB.bytes;
  view: DataView = EMPTY_SLAB.view;
  position = 0;
  end = 0;
  /** The offset of `bytes[0]` in the stream. */
  origin = 0;
  /** When set, a value that is well framed but unreadable reads as null, and sets `refusal`. */
  tolerant = false;
  refusal: UnpackError | undefined = undefined;
  readonly bigints: boolean;
  readonly #invalidUtf8: "error" | "replace" | "bytes";
  readonly #batch = new TextBatch();
  #payloads = 0;
  #shared: Uint8Array = EMPTY_SLAB.bytes;
  #sharedEnd = SHARED_BYTES;
  #window = "";
  #windowStart = 0;
  #windowEnd = 0;

  constructor(options: UnpackOptions) {
    this.bigints = choiceOption("integers", options.integers, ["auto", "bigint"]) === "bigint";
    this.#invalidUtf8 = choiceOption("invalidUtf8", options.invalidUtf8, [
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
    this.#batch.reset();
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
    return new Uint8Array(this.bytes.subarray(at, at + size));
  }

  bin(size: number): Uint8Array {
    return this.payload(this.advance(size), size);
  }

  /** A copy for a value to keep. */
  payload(at: number, size: number): Uint8Array {
    if (size > SMALL_PAYLOAD || ++this.#payloads <= OWN_BUFFERS) return this.copy(at, size);
    if (this.#sharedEnd + size >= SHARED_BYTES) {
      this.#shared = new Uint8Array(SHARED_BYTES);
      this.#sharedEnd = 0;
    }
    const payload = this.#shared.subarray(this.#sharedEnd, this.#sharedEnd += size);
    payload.set(this.bytes.subarray(at, at + size));
    return payload;
  }

  /** No two messages share a buffer. */
  beginMessage(): void {
    this.#payloads = 0;
    this.#sharedEnd = SHARED_BYTES;
  }

  string(size: number): string | Uint8Array | null {
    const at = this.advance(size);
    return this.text(at, size) ?? this.#invalid(at, size);
  }

  /** Decodes bytes that are known to be there, or gives undefined for invalid UTF-8. */
  text(at: number, size: number): string | undefined {
    if (size > MAX_SHORT_STRING || (size > 3 && !cacheIsUseful())) {
      return this.#longText(at, at + size);
    }
    return size === 0 ? "" : shortString(this, at, size);
  }

  #longText(at: number, end: number): string | undefined {
    const { bytes, view } = this;
    if (end - at > MAX_BATCHED_STRING) return decodeUtf8(bytes, at, end);
    if (isAscii(view, at, end)) return this.ascii(at, end);
    return this.#batch.take(at, end) ?? this.#batch.decode(bytes, view, at, end, this.end);
  }

  /** Makes a string of bytes that are known to be ASCII. */
  ascii(at: number, end: number): string {
    if (end > this.#windowEnd || at < this.#windowStart) {
      const lone = end - at <= MAX_SHORT_ASCII && this.end - at < WINDOW / 8;
      if (lone || latin1 === undefined) return asciiString(this.bytes, at, end);
      this.#windowStart = at;
      this.#windowEnd = Math.min(at + WINDOW, this.end);
      this.#window = latin1(this.bytes, at, this.#windowEnd);
    }
    return this.#window.substring(at - this.#windowStart, end - this.#windowStart);
  }

  #invalid(at: number, size: number): string | Uint8Array | null {
    if (this.#invalidUtf8 === "bytes") return this.payload(at, size);
    if (this.#invalidUtf8 === "replace") return decodeLeniently(this.bytes.subarray(at, at + size));
    const advice = 'set invalidUtf8: "replace" or "bytes" to accept it';
    return this.refuse("invalid-utf8", at, `a str holds invalid UTF-8; ${advice}`);
  }
}
