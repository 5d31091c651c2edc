/** The public reader of MessagePack that arrives in pieces. */

import type { ExtensionType, PayloadReader } from "../extension_type.ts";
import { FastDecoder } from "../fast/fast_decoder.ts";
import { chunkReaders } from "../insides.ts";
import type { UnpackOptions } from "../options.ts";
import { hasType, withType } from "../type_table.ts";
import { ChunkReader } from "./chunk_reader.ts";
import type { Decoder } from "./decoder.ts";
import { toBytes } from "./reader.ts";
import { Scanner } from "./scanner.ts";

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
  readonly #chunks: ChunkReader;
  readonly #decoder: Decoder;

  /** Creates an unpacker with nothing to read. */
  constructor(options: UnpackOptions = {}) {
    this.#chunks = new ChunkReader(new FastDecoder(options));
    this.#decoder = this.#chunks.decoder;
    this.#decoder.owner = this;
    chunkReaders.set(this, this.#chunks);
  }

  /** The number of bytes consumed since the start or the last `reset`. */
  get offset(): number {
    return this.#decoder.origin + this.#decoder.position;
  }

  /** The number of unread bytes. */
  get size(): number {
    return this.#chunks.size;
  }

  /** A copy of the unread bytes. */
  get rest(): Uint8Array {
    return this.#decoder.copy(this.#decoder.position, this.size);
  }

  /** Whether a whole value is there to read. Throws if what is there can never become one. */
  get hasValue(): boolean {
    return this.#decoder.depth > 0 ? this.size > 0 : this.#chunks.hasValue;
  }

  /** Appends a copy of `chunk`, so the caller may reuse it. */
  feed(chunk: Uint8Array | ArrayBuffer): this {
    const bytes = toBytes(chunk);
    this.#checkIdle("feed");
    this.#chunks.feed(bytes);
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
    return this.#chunks.read();
  }

  /** Passes over one value without building it. */
  skip(): void {
    this.#checkCursor("skip");
    this.#chunks.consume(this.#chunks.nextEnd());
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
    this.#chunks.consume(this.#decoder.position);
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
    this.#chunks.reset();
    return this;
  }

  /** Adds an extension type to this unpacker alone. */
  registerType<T>(type: ExtensionType<T>): this {
    this.#decoder.types = withType(this.#decoder.types, type);
    return this;
  }

  /** The extension types, in the order of registration. */
  get registeredTypes(): readonly ExtensionType[] {
    return Object.freeze(this.#decoder.types.all);
  }

  /** Whether a type number is registered, or a class or one of its ancestors. */
  isTypeRegistered(key: number | (abstract new (...args: never[]) => unknown)): boolean {
    return hasType(this.#decoder.types, key);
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
    this.#chunks.consume(decoder.position);
    return count;
  }

  #checkCursor(action: string): void {
    if (this.#decoder.depth === 0) this.#checkIdle(action);
  }

  #checkIdle(action: string): void {
    if (this.#chunks.busy || this.#decoder.depth > 0) {
      throw new TypeError(`Cannot ${action} an unpacker in the middle of its read`);
    }
  }
}
