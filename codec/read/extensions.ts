/** Reads the extensions that someone claims: a decoder's hook, or a registered type. */

import { UnpackError } from "../errors.ts";
import type { ExtensionType } from "../extension_type.ts";
import type { TypeReader } from "../types.ts";
import type { Decoder, DecoderHook } from "./decoder.ts";

/** The value of the extension whose payload is at `at`, or the decoder if nobody claims it. */
export function readClaimed(
  decoder: Decoder,
  type: number,
  at: number,
  size: number,
  depth: number,
): unknown {
  if (type === decoder.undefinedAs && type !== -1 && size === 1 && decoder.bytes[at] === 0) return;
  if (decoder.hook !== undefined) {
    const value = inside(decoder, at, size, decoder.hook, type, depth);
    if (value !== undefined) return value;
  }
  const read = decoder.types.readerOf(type);
  return read === undefined ? decoder : read(decoder, at, size, depth);
}

/** Runs `read` with the cursor held to a payload, and leaves it after the payload. */
function inside(
  decoder: Decoder,
  at: number,
  size: number,
  read: DecoderHook,
  type: number,
  depth: number,
): unknown {
  const { end, depth: outer } = decoder;
  decoder.position = at;
  decoder.end = at + size;
  try {
    return read.call(decoder, type, size, depth);
  } finally {
    decoder.position = at + size;
    decoder.end = end;
    decoder.depth = outer;
  }
}

export function typeReader(known: ExtensionType): TypeReader {
  if (!known.recursive) {
    return (decoder, at, size) => {
      const data = decoder.payload(at, size);
      try {
        return known.unpack!(data);
      } catch (cause) {
        return decoder.refuseExtension(at, cause);
      }
    };
  }
  const recurse = function (this: Decoder, _type: number, _size: number, depth: number) {
    this.spend(0, depth);
    this.depth = depth;
    const value = known.unpack!(this.owner!);
    const left = this.end - this.position;
    if (left > 0) throw new RangeError(`it left ${left} bytes of its payload unread`);
    return value;
  };
  return (decoder, at, size, depth) => {
    try {
      return inside(decoder, at, size, recurse, known.type, depth);
    } catch (cause) {
      // A nested fault keeps its own offset, and a limit ends the whole message.
      if (cause instanceof UnpackError && cause.code !== "truncated") throw cause;
      return decoder.refuseExtension(at, cause);
    }
  };
}
