/** The public holder of extension types and default options. */

import type { ExtensionType } from "./extension_type.ts";
import { chunkReaderFor, chunkReaders, encoderFor, encoders } from "./insides.ts";
import type { CodecOptions, PackOptions, UnpackOptions } from "./options.ts";
import { Unpacker } from "./read/unpacker.ts";
import { hasType, withType } from "./type_table.ts";
import { NO_TYPES } from "./types.ts";
import { WholeCodec } from "./whole.ts";
import { Packer, type PackerOptions } from "./write/packer.ts";

/**
 * A set of extension types and options, which makes packers and unpackers. Nothing is global.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Factory } from "@packbus/packbus/codec";
 *
 * const factory = new Factory().registerType({
 *   type: 1,
 *   class: Set,
 *   recursive: true,
 *   pack: (set, packer) => set.forEach((item) => packer.write(item)),
 *   unpack: (unpacker) => new Set(unpacker),
 * });
 * assertEquals(factory.unpack(factory.pack(new Set([1, 2]))), new Set([1, 2]));
 * ```
 */
export class Factory {
  readonly #options: CodecOptions;
  #types = NO_TYPES;
  #whole: WholeCodec;

  /** Creates a factory with no types. Its options are the defaults of all that it makes. */
  constructor(options: CodecOptions = {}) {
    this.#options = { ...options };
    this.#whole = this.#newWhole();
  }

  /** Adds an extension type. Packers and unpackers made earlier do not get it. */
  registerType<T>(type: ExtensionType<T>): this {
    this.#types = withType(this.#types, type);
    this.#whole = this.#newWhole();
    return this;
  }

  /** The extension types, in the order of registration. */
  get registeredTypes(): readonly ExtensionType[] {
    return Object.freeze(this.#types.all);
  }

  /** Whether a type number is registered, or a class or one of its ancestors. */
  isTypeRegistered(key: number | (abstract new (...args: never[]) => unknown)): boolean {
    return hasType(this.#types, key);
  }

  /** Makes a packer that knows these types. */
  packer(options?: PackerOptions): Packer {
    const packer = new Packer({ ...this.#options, ...options });
    encoders.get(packer)!.extend(this.#types);
    return packer;
  }

  /** Makes an unpacker that knows these types. */
  unpacker(options?: UnpackOptions): Unpacker {
    const unpacker = new Unpacker({ ...this.#options, ...options });
    chunkReaders.get(unpacker)!.decoder.types = this.#types;
    return unpacker;
  }

  /** Packs one value into an array that owns its buffer exactly, unless it is `pooled`. */
  pack(value: unknown, options?: PackOptions): Uint8Array<ArrayBuffer> {
    return this.#whole.pack(value, options && { ...this.#options, ...options });
  }

  /** Unpacks exactly one value. */
  unpack(input: Uint8Array | ArrayBuffer, options?: UnpackOptions): unknown {
    return this.#whole.unpack(input, options && { ...this.#options, ...options });
  }

  #newWhole(): WholeCodec {
    const newDecoder = () => chunkReaderFor(this).decoder;
    return new WholeCodec(() => encoderFor(this), newDecoder, this.#options);
  }
}
