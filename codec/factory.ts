import type { ExtensionType } from "./extension_type.ts";
import type { CodecOptions, PackOptions, UnpackOptions } from "./options.ts";
import type { Decoder } from "./read/decoder.ts";
import { decoderOf, toBytes, Unpacker } from "./read/unpacker.ts";
import { EMPTY_SLAB, returnSlab, takeSlab } from "./slab.ts";
import { NO_TYPES, type TypeTable } from "./type_table.ts";
import { encoderOf, Packer, type PackerOptions } from "./write/packer.ts";

/** Copying an input up to this size is cheaper than making a DataView of it. */
const COPIED_BYTES = 4096;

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
  #types: TypeTable = NO_TYPES;
  /** Kept between calls, and absent during one, so that a callback can call this factory. */
  #idlePacker: Packer | undefined = undefined;
  #idleDecoder: Decoder | undefined = undefined;

  /** Creates a factory with no types. Its options are the defaults of all that it makes. */
  constructor(options: CodecOptions = {}) {
    this.#options = { ...options };
  }

  /** Adds an extension type. Packers and unpackers made earlier do not get it. */
  registerType<T>(type: ExtensionType<T>): this {
    this.#types = this.#types.with(type);
    return this;
  }

  /** The extension types, in the order of registration. */
  get registeredTypes(): readonly ExtensionType[] {
    return this.#types.types;
  }

  /** Whether a type number is registered, or a class or one of its ancestors. */
  isTypeRegistered(key: number | (abstract new (...args: never[]) => unknown)): boolean {
    return this.#types.has(key);
  }

  /** Makes a packer that knows these types. */
  packer(options?: PackerOptions): Packer {
    const packer = new Packer({ ...this.#options, ...options });
    encoderOf(packer).extend(this.#types);
    return packer;
  }

  /** Makes an unpacker that knows these types. */
  unpacker(options?: UnpackOptions): Unpacker {
    const unpacker = new Unpacker({ ...this.#options, ...options });
    decoderOf(unpacker).types = this.#types;
    return unpacker;
  }

  /** Packs one value into an array that owns its buffer exactly. */
  pack(value: unknown, options?: PackOptions): Uint8Array<ArrayBuffer> {
    let packer = this.#idlePacker;
    if (options !== undefined || packer === undefined) packer = this.packer(options);
    else this.#idlePacker = undefined;
    const encoder = encoderOf(packer);
    if (encoder.types !== this.#types) encoder.extend(this.#types);
    try {
      return packer.write(value).take();
    } finally {
      if (options === undefined) this.#idlePacker = packer;
      else returnSlab(encoder.detach());
    }
  }

  /** Unpacks exactly one value. */
  unpack(input: Uint8Array | ArrayBuffer, options?: UnpackOptions): unknown {
    const bytes = toBytes(input);
    let decoder = this.#idleDecoder;
    if (options !== undefined || decoder === undefined) decoder = this.#wholeDecoder(options);
    else this.#idleDecoder = undefined;
    decoder.types = this.#types;
    const size = bytes.length;
    try {
      if (size > decoder.limits.bytes) throw decoder.error("limit", 0, decoder.limits.tooLarge);
      if (size > COPIED_BYTES) {
        const plain = new Uint8Array(bytes.buffer, bytes.byteOffset, size);
        decoder.point(plain, new DataView(bytes.buffer, bytes.byteOffset, size), 0, size);
      } else {
        const slab = decoder.spare ??= takeSlab(COPIED_BYTES);
        slab.bytes.set(bytes);
        decoder.point(slab.bytes, slab.view, 0, size);
      }
      const value = decoder.message();
      if (decoder.position === size) return value;
      const reason = `${size - decoder.position} more bytes follow the value; use an Unpacker`;
      throw decoder.error("trailing-bytes", decoder.position, reason);
    } finally {
      if (size > COPIED_BYTES) decoder.point(EMPTY_SLAB.bytes, EMPTY_SLAB.view, 0, 0);
      if (options === undefined) this.#idleDecoder = decoder;
      else returnSlab(decoder.spare ?? EMPTY_SLAB);
    }
  }

  /** A caller who holds the whole input has already accepted its size. */
  #wholeDecoder(options: UnpackOptions | undefined): Decoder {
    const { maxMessageBytes = Infinity, maxMessageValues = Infinity } = {
      ...this.#options,
      ...options,
    };
    return decoderOf(this.unpacker({ ...options, maxMessageBytes, maxMessageValues }));
  }
}
