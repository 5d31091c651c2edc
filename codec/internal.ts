/** The codec's door for the other parts: what they need beyond the public names of mod.ts. */

export { hex, kindOf, messageOf, printable, quote } from "./describe.ts";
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
export { decodeLeniently, decodeStrictly, lenientText } from "./native_text.ts";
export { choiceOption, limitOption } from "./options.ts";
export { plainFactory } from "./pack.ts";
export type { Decoder } from "./read/decoder.ts";
export { indexOfKey, keepSparse } from "./read/integer_keys.ts";
export { decoderOf, keepRest, lend } from "./read/unpacker.ts";
export { returnSlab, Slab, takeSlab } from "./slab.ts";
export type { Encoder, EncoderHook } from "./write/encoder.ts";
export { PackFault } from "./write/pack_fault.ts";
export { encoderOf } from "./write/packer.ts";
