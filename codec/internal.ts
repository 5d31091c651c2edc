/** The codec's door for the other parts: what they need beyond the public names of mod.ts. */

export { hex, kindOf, messageOf, printable, quote } from "./describe.ts";
export { useFastPaths } from "./fast/mod.ts";
export { UnpackError } from "./errors.ts";
export { Ext } from "./ext.ts";
export { chunkReaderFor, encoderFor } from "./insides.ts";
export {
  isArrayBuffer,
  isDataView,
  isDate,
  isError,
  isMap,
  isPlain,
  isRegExp,
  isSet,
  isUint8Array,
  isUrl,
  typedArrayName,
} from "./kinds.ts";
export { choiceOption, limitOption } from "./options.ts";
export type { ChunkReader } from "./read/chunk_reader.ts";
export type { Decoder } from "./read/decoder.ts";
export { indexOfKey, keepSparse } from "./read/integer_keys.ts";
export { LargeBins, type PayloadKind } from "./read/large_bins.ts";
export { decodeLeniently, decodeStrictly, lenientText } from "./read/native_text.ts";
export { returnSlab, Slab, takeSlab } from "./slab.ts";
export type { Encoder, EncoderHook } from "./write/encoder.ts";
export { closeExt, openExt } from "./write/open_ext.ts";
export { PackFault } from "./write/pack_fault.ts";
