/** `pack` and `unpack`, for one whole value with no extension types. */

import { FastDecoder } from "./fast/fast_decoder.ts";
import { FastEncoder } from "./fast/fast_encoder.ts";
import type { PackOptions, UnpackOptions } from "./options.ts";
import { WholeCodec } from "./whole.ts";

const whole = /* @__PURE__ */ new WholeCodec(() => new FastEncoder(), () => new FastDecoder());

/**
 * Packs one value. Unless it is `pooled`, the result owns its buffer exactly, so it is safe to
 * transfer.
 *
 * @throws {PackError} With the path to a value that cannot be packed.
 */
export function pack(value: unknown, options?: PackOptions): Uint8Array<ArrayBuffer> {
  return whole.pack(value, options);
}

/**
 * Unpacks exactly one value. Nothing in the result shares memory with `bytes`.
 *
 * @throws {UnpackError} With the offset of the fault, which may be bytes after the value.
 */
export function unpack(bytes: Uint8Array | ArrayBuffer, options?: UnpackOptions): unknown {
  return whole.unpack(bytes, options);
}
