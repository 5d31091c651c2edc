/**
 * The encoder inside a packer, and the chunk reader inside an unpacker. Whoever needs only those
 * gets them here, and loads the public classes only if a user's factory has done so already.
 */

import type { Factory } from "./factory.ts";
import type { PackOptions, UnpackOptions } from "./options.ts";
import { ChunkReader } from "./read/chunk_reader.ts";
import { Decoder } from "./read/decoder.ts";
import type { Unpacker } from "./read/unpacker.ts";
import { Encoder } from "./write/encoder.ts";
import type { Packer } from "./write/packer.ts";

/** The plain classes, until `useFastPaths` puts its own here. */
export const classes = { Encoder, Decoder };

export const encoders: WeakMap<Packer, Encoder> = new WeakMap();
export const chunkReaders: WeakMap<Unpacker, ChunkReader> = new WeakMap();

export function encoderFor(factory: Factory | undefined, options: PackOptions = {}): Encoder {
  return factory ? encoders.get(factory.packer(options))! : new classes.Encoder(options);
}

export function chunkReaderFor(
  factory: Factory | undefined,
  options: UnpackOptions = {},
): ChunkReader {
  if (factory) return chunkReaders.get(factory.unpacker(options))!;
  return new ChunkReader(new classes.Decoder(options));
}
