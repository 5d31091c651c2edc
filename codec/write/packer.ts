/** The public writer of MessagePack, piece by piece. */

import { kindOf } from "../describe.ts";
import { PackError } from "../errors.ts";
import { Ext } from "../ext.ts";
import type { ExtensionType, PayloadWriter } from "../extension_type.ts";
import { FastEncoder } from "../fast/fast_encoder.ts";
import { Float32, Float64 } from "../float.ts";
import { encoders } from "../insides.ts";
import { isUint8Array } from "../kinds.ts";
import { limitOption, type PackOptions } from "../options.ts";
import { type Sink, writeAll } from "./sink.ts";
import { hasType, withType } from "../type_table.ts";
import type { Encoder } from "./encoder.ts";

/** Options for a {@linkcode Packer}. */
export interface PackerOptions extends PackOptions {
  /** Where `flush` sends the content. */
  sink?: Sink;
}

/**
 * Builds MessagePack piece by piece. A write that fails leaves the content as it was.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Packer } from "@packbus/packbus/codec";
 *
 * const bytes = new Packer().writeArrayHeader(1).write(true).toBytes();
 * assertEquals(bytes, Uint8Array.of(0x91, 0xc3));
 * ```
 */
export class Packer implements PayloadWriter {
  readonly #encoder: Encoder;
  readonly #sink: Sink | undefined;
  #writing: Promise<void> | undefined;

  /** Creates an empty packer. */
  constructor(options: PackerOptions = {}) {
    this.#encoder = new FastEncoder(options);
    this.#encoder.owner = this;
    encoders.set(this, this.#encoder);
    this.#sink = options.sink;
  }

  /** The number of bytes held. */
  get size(): number {
    return this.#encoder.position;
  }

  /** Whether no bytes are held. */
  get isEmpty(): boolean {
    return this.size === 0;
  }

  /** Whether this packer writes for the old spec. */
  get compatibility(): boolean {
    return this.#encoder.compatibility;
  }

  /** Writes one value. Throws a {@linkcode PackError} that names the path to what it cannot. */
  write(value: unknown): this {
    this.#encoder.append(value);
    return this;
  }

  /** Writes nil. */
  writeNil(): this {
    return this.write(null);
  }

  /** Writes a bin value. */
  writeBin(data: Uint8Array): this {
    return this.#advance(this.#encoder.bin(checkBytes(data), this.#start()));
  }

  /** Writes a float 32, rounding to the nearest. */
  writeFloat32(value: number): this {
    return this.#advance(this.#encoder.float32(new Float32(value).value, this.#start()));
  }

  /** Writes a float 64, even for a whole number. */
  writeFloat64(value: number): this {
    return this.#advance(this.#encoder.float64(new Float64(value).value, this.#start()));
  }

  /** Starts an array. Write `count` values next. */
  writeArrayHeader(count: number): this {
    return this.#advance(this.#encoder.arrayHeader(checkLength(count), this.#start()));
  }

  /** Starts a map. Write `count` keys and values next, in turn. */
  writeMapHeader(count: number): this {
    return this.#advance(this.#encoder.mapHeader(checkLength(count), this.#start()));
  }

  /** Starts a bin value. Write its `size` bytes next, with `writeRaw`, in any number of pieces. */
  writeBinHeader(size: number): this {
    return this.#advance(this.#encoder.binHeader(checkLength(size), this.#start()));
  }

  /** Writes an extension value. */
  writeExt(type: number, data: Uint8Array): this {
    return this.#advance(this.#encoder.ext(type, new Ext(type, data).data, this.#start()));
  }

  /** Appends bytes as they are. */
  writeRaw(data: Uint8Array): this {
    return this.#advance(this.#encoder.raw(checkBytes(data), this.#start()));
  }

  /** Discards the content. */
  reset(): this {
    this.#encoder.reset();
    return this;
  }

  /** A copy of the content, which owns its buffer exactly. */
  toBytes(): Uint8Array<ArrayBuffer> {
    return this.#encoder.bytes.slice(0, this.size);
  }

  /** A copy of the content, in chunks of at most `chunkSize` bytes. */
  toChunks(chunkSize = 65_536): Uint8Array<ArrayBuffer>[] {
    limitOption("chunkSize", chunkSize, 0);
    const chunks = [];
    for (let at = 0; at < this.size; at += chunkSize) {
      chunks.push(this.#encoder.bytes.slice(at, Math.min(at + chunkSize, this.size)));
    }
    return chunks;
  }

  /** Returns the content and empties the packer. */
  take(): Uint8Array<ArrayBuffer> {
    return this.#encoder.take();
  }

  /**
   * Empties the packer into `sink`, after any earlier such write, and resolves to the number of
   * bytes. Await it for backpressure.
   */
  async writeTo(sink: Sink): Promise<number> {
    const bytes = this.take();
    const size = bytes.length;
    const write = () => writeAll(sink, bytes);
    const writing = this.#writing = this.#writing?.then(write) ?? write();
    try {
      await writing;
    } finally {
      if (this.#writing === writing) this.#writing = undefined;
    }
    return size;
  }

  /** Empties the packer into the sink of its options. Without one, it keeps the content. */
  async flush(): Promise<void> {
    if (this.#sink) await this.writeTo(this.#sink);
  }

  /** Adds an extension type to this packer alone. */
  registerType<T>(type: ExtensionType<T>): this {
    this.#encoder.extend(withType(this.#encoder.types, type));
    return this;
  }

  /** The extension types, in the order of registration. */
  get registeredTypes(): readonly ExtensionType[] {
    return Object.freeze(this.#encoder.types.all);
  }

  /** Whether a type number is registered, or a class or one of its ancestors. */
  isTypeRegistered(key: number | (abstract new (...args: never[]) => unknown)): boolean {
    return hasType(this.#encoder.types, key);
  }

  #start(): number {
    this.#encoder.ensure(this.size, 0);
    return this.size;
  }

  #advance(position: number): this {
    this.#encoder.position = position;
    return this;
  }
}

function checkLength(length: number): number {
  if (typeof length === "number" && length >>> 0 === length) return length;
  throw new PackError(`a header for ${String(length)}`, "give an integer from 0 to 2^32 - 1");
}

function checkBytes(data: Uint8Array): Uint8Array {
  if (isUint8Array(data)) return data;
  throw new PackError(`${kindOf(data)} as bytes`, "give a Uint8Array");
}
