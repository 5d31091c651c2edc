/**
 * MessagePack: values to bytes and back, whole or streaming, with extension types.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { pack, unpack } from "@packbus/packbus/codec";
 *
 * const bytes = pack({ id: 7, tags: ["a", "b"] });
 * assertEquals(unpack(bytes), { id: 7, tags: ["a", "b"] });
 * ```
 *
 * @module
 */

export { PackError, UnpackError, type UnpackErrorCode } from "./errors.ts";
export { Ext } from "./ext.ts";
export type {
  BytesExtension,
  ExtensionBase,
  ExtensionType,
  PayloadReader,
  PayloadWriter,
  RecursiveExtension,
} from "./extension_type.ts";
export { Factory } from "./factory.ts";
export { Float32, Float64 } from "./float.ts";
export type { CodecOptions, CommonOptions, PackOptions, UnpackOptions } from "./options.ts";
export { pack, unpack } from "./pack.ts";
export { PackStream, type PackStreamOptions } from "./write/pack_stream.ts";
export { Packer, type PackerOptions } from "./write/packer.ts";
export type { Sink } from "./write/sink.ts";
export { Timestamp } from "./timestamp.ts";
export { UnpackStream, type UnpackStreamOptions } from "./read/unpack_stream.ts";
export { Unpacker } from "./read/unpacker.ts";
