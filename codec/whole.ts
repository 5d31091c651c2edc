/** Packs and unpacks whole values, with an encoder and a decoder that it keeps between calls. */

import type { CodecOptions, PackOptions, UnpackOptions } from "./options.ts";
import type { Decoder } from "./read/decoder.ts";
import { toBytes } from "./read/reader.ts";
import { EMPTY_SLAB, takeSlab } from "./slab.ts";
import type { Encoder } from "./write/encoder.ts";

/** Copying an input up to this size is cheaper than making a DataView of it. */
const COPIED_BYTES = 4096;

export class WholeCodec {
  readonly #defaults: CodecOptions;
  readonly #newEncoder: () => Encoder;
  readonly #newDecoder: () => Decoder;
  /** Absent during a call, so that a callback can call this codec again. */
  #encoder: Encoder | undefined;
  #decoder: Decoder | undefined;

  /** The `defaults` are for a call that gives no options. */
  constructor(newEncoder: () => Encoder, newDecoder: () => Decoder, defaults: CodecOptions = {}) {
    this.#defaults = defaults;
    this.#newEncoder = newEncoder;
    this.#newDecoder = newDecoder;
  }

  pack(value: unknown, options: PackOptions | undefined): Uint8Array<ArrayBuffer> {
    const encoder = this.#encoder ?? this.#newEncoder();
    this.#encoder = undefined;
    try {
      encoder.configure(options ?? this.#defaults);
      encoder.append(value);
      return encoder.take();
    } finally {
      this.#encoder = encoder;
    }
  }

  unpack(input: Uint8Array | ArrayBuffer, options: UnpackOptions | undefined): unknown {
    const bytes = toBytes(input);
    const size = bytes.length;
    const decoder = this.#decoder ?? this.#newDecoder();
    this.#decoder = undefined;
    try {
      if (options !== undefined || !decoder.hasDefaults) {
        // Bad options throw halfway through, which leaves no defaults either.
        decoder.hasDefaults = false;
        decoder.configure(options ?? this.#defaults, true);
        decoder.hasDefaults = options === undefined;
      }
      if (size > decoder.limits.bytes) throw decoder.error("limit", 0, decoder.limits.tooLarge);
      if (size > COPIED_BYTES) {
        const { buffer, byteOffset: at } = bytes;
        decoder.point(new Uint8Array(buffer, at, size), new DataView(buffer, at, size), 0, size);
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
      this.#decoder = decoder;
    }
  }
}
