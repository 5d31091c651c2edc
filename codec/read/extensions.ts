/** Runs the `unpack` of a registered type. */

import { UnpackError } from "../errors.ts";
import type { ExtensionType } from "../extension_type.ts";
import type { TypeReader } from "../types.ts";
import type { Decoder } from "./decoder.ts";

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
      return decoder.inside(at, size, recurse, known.type, depth);
    } catch (cause) {
      // A nested fault keeps its own offset, and a limit ends the whole message.
      if (cause instanceof UnpackError && cause.code !== "truncated") throw cause;
      return decoder.refuseExtension(at, cause);
    }
  };
}
