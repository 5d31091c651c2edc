import { kindOf } from "../describe.ts";
import type { ExtensionType, PayloadReader } from "../extension_type.ts";
import { isArrayBuffer, isUint8Array } from "../kinds.ts";
import type { UnpackOptions } from "../options.ts";
import { EMPTY_SLAB, returnSlab, type Slab, takeSlab } from "../slab.ts";
import { Decoder } from "./decoder.ts";
import { Limits } from "./limits.ts";
import { Scanner } from "./scanner.ts";

/** For the rest of this package, which hooks into decoding. */
export let decoderOf: (unpacker: Unpacker) => Decoder;

/**
 * Feeds the start of a slab without copying it, if nothing else is unread. Call `keepRest` before
 * the slab is used again.
 */
export let lend: (unpacker: Unpacker, slab: Slab, size: number) => boolean;
export let keepRest: (unpacker: Unpacker) => void;

/**
 * Reads MessagePack that arrives in pieces.
 *
 * A value that is complete but unreadable (invalid UTF-8, say) throws once and is passed over.
 * After a fault in the framing or a limit there is no next value, so call `reset`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Unpacker } from "@packbus/packbus/codec";
 *
 * const unpacker = new Unpacker();
 * assertEquals([...unpacker.feed(Uint8Array.of(0x01, 0x92, 0x02))], [1]);
 * assertEquals([...unpacker.feed(Uint8Array.of(0x03))], [[2, 3]]);
 * unpacker.end();
 * ```
 */
export class Unpacker implements PayloadReader {
  /** Its cursor and end mark the unread bytes, or the unread payload inside a callback. */
  readonly #decoder: Decoder;
  readonly #scanner: Scanner;
  #slab: Slab = EMPTY_SLAB;
  #reading = false;

  static {
    decoderOf = (unpacker) => unpacker.#decoder;
    lend = (unpacker, { bytes, view }, size) => {
      if (unpacker.#slab !== EMPTY_SLAB) return false;
      unpacker.#decoder.point(bytes, view, 0, size);
      return true;
    };
    keepRest = (unpacker) => unpacker.size > 0 && unpacker.#makeRoom(0);
  }

  /** Creates an unpacker with nothing to read. */
  constructor(options: UnpackOptions = {}) {
    const limits = new Limits(options);
    this.#decoder = new Decoder(options, limits, this);
    this.#scanner = new Scanner(limits);
  }

  /** The number of bytes consumed since the start or the last `reset`. */
  get offset(): number {
    return this.#decoder.origin + this.#decoder.position;
  }

  /** The number of unread bytes. */
  get size(): number {
    return this.#decoder.end - this.#decoder.position;
  }

  /** A copy of the unread bytes. */
  get rest(): Uint8Array {
    return this.#decoder.copy(this.#decoder.position, this.size);
  }

  /** Whether a whole value is there to read. Throws if what is there can never become one. */
  get hasValue(): boolean {
    return this.size > 0 && (this.#decoder.depth > 0 || this.#scan() >= 0);
  }

  /** Appends a copy of `chunk`, so the caller may reuse it. */
  feed(chunk: Uint8Array | ArrayBuffer): this {
    const bytes = toBytes(chunk);
    this.#checkIdle("feed");
    const decoder = this.#decoder;
    if (decoder.end + bytes.length > decoder.bytes.length) this.#makeRoom(bytes.length);
    decoder.bytes.set(bytes, decoder.end);
    decoder.end += bytes.length;
    return this;
  }

  /** Reads one value. While that is incomplete, it throws `"truncated"` and consumes nothing. */
  read(): unknown {
    const decoder = this.#decoder;
    if (decoder.depth > 0) {
      decoder.spend(1, 0);
      return decoder.value(decoder.depth);
    }
    this.#checkIdle("read");
    const next = decoder.position + this.#measure();
    const end = decoder.end;
    decoder.end = next;
    this.#reading = true;
    try {
      return decoder.message();
    } finally {
      this.#reading = false;
      decoder.end = end;
      this.#consume(next);
    }
  }

  /** Passes over one value without building it. */
  skip(): void {
    this.#checkCursor("skip");
    this.#consume(this.#decoder.position + this.#measure());
  }

  /** Reads the header of an array, and returns its number of elements. They need not be there. */
  readArrayHeader(): number {
    return this.#readHeader("an array", 0x90, 0xdc);
  }

  /** Reads the header of a map, and returns its number of entries. They need not be there. */
  readMapHeader(): number {
    return this.#readHeader("a map", 0x80, 0xde);
  }

  /** Reads `size` bytes as they are. */
  readRaw(size: number): Uint8Array {
    if (size >>> 0 !== size) throw new RangeError(`Cannot read ${size} bytes`);
    this.#checkCursor("read");
    const bytes = this.#decoder.copy(this.#decoder.advance(size), size);
    this.#consume(this.#decoder.position);
    return bytes;
  }

  /** Reads each value that is complete so far. */
  *[Symbol.iterator](): IterableIterator<unknown> {
    while (this.hasValue) yield this.read();
  }

  /** Marks the end of the input. Throws if it stops inside a value; whole values stay readable. */
  end(): void {
    const decoder = this.#decoder;
    const scanner = new Scanner(decoder.limits);
    for (let at = decoder.position; at < decoder.end; scanner.reset()) {
      const size = scanner.scan(decoder.bytes, decoder.view, at, decoder.end, decoder.origin);
      if (size < 0) throw decoder.truncated();
      at += size;
    }
  }

  /** Discards the unread bytes, and counts offsets from 0 again. */
  reset(): this {
    this.#checkIdle("reset");
    this.#consume(this.#decoder.end);
    this.#decoder.origin = 0;
    return this;
  }

  /** Adds an extension type to this unpacker alone. */
  registerType<T>(type: ExtensionType<T>): this {
    this.#decoder.types = this.#decoder.types.with(type);
    return this;
  }

  /** The extension types, in the order of registration. */
  get registeredTypes(): readonly ExtensionType[] {
    return this.#decoder.types.types;
  }

  /** Whether a type number is registered, or a class or one of its ancestors. */
  isTypeRegistered(key: number | (abstract new (...args: never[]) => unknown)): boolean {
    return this.#decoder.types.has(key);
  }

  #scan(): number {
    const { bytes, view, position, end, origin } = this.#decoder;
    return this.#scanner.scan(bytes, view, position, end, origin);
  }

  #measure(): number {
    // A payload is scanned afresh: the scanner's state belongs to the message around it.
    if (this.#decoder.depth > 0) this.#scanner.reset();
    const size = this.#scan();
    if (size < 0) throw this.#decoder.truncated();
    return size;
  }

  #readHeader(kind: string, fixed: number, long: number): number {
    this.#checkCursor("read");
    const decoder = this.#decoder;
    const start = decoder.position;
    let count: number;
    try {
      const code = decoder.uint8();
      if ((code & 0xf0) === fixed) count = code & 0x0f;
      else if (code === long) count = decoder.uint16();
      else if (code === long + 1) count = decoder.uint32();
      else throw decoder.error("malformed", start, `byte 0x${code.toString(16)} is not ${kind}`);
      // A callback may well allocate by this count, so it cannot exceed what the payload holds.
      if (decoder.depth > 0 && count > this.size) throw decoder.truncated();
    } catch (error) {
      decoder.position = start;
      throw error;
    }
    this.#consume(decoder.position);
    return count;
  }

  #consume(position: number): void {
    const decoder = this.#decoder;
    decoder.position = position;
    this.#scanner.reset();
    if (position === decoder.end && decoder.depth === 0) this.#moveTo(EMPTY_SLAB);
  }

  /** Leaves half the slab free after a move, which keeps the copying linear. */
  #makeRoom(size: number): void {
    this.#moveTo(takeSlab(Math.max(this.size * 2, this.size + size)));
  }

  #moveTo(slab: Slab): void {
    const decoder = this.#decoder;
    const { position, end } = decoder;
    if (end > position) slab.bytes.set(decoder.bytes.subarray(position, end));
    returnSlab(this.#slab);
    this.#slab = slab;
    decoder.origin += position;
    decoder.point(slab.bytes, slab.view, 0, end - position);
  }

  #checkCursor(action: string): void {
    if (this.#decoder.depth === 0) this.#checkIdle(action);
  }

  #checkIdle(action: string): void {
    if (this.#reading || this.#decoder.depth > 0) {
      throw new TypeError(`Cannot ${action} an unpacker in the middle of its read`);
    }
  }
}

export function toBytes(input: Uint8Array | ArrayBuffer): Uint8Array {
  if (isUint8Array(input)) return input;
  if (isArrayBuffer(input)) return new Uint8Array(input);
  throw new TypeError(`Cannot unpack ${kindOf(input)}: give a Uint8Array or an ArrayBuffer`);
}
