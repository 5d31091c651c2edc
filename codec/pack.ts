import { Factory } from "./factory.ts";
import type { PackOptions, UnpackOptions } from "./options.ts";

/** The factory behind `pack` and `unpack`. No type is ever registered on it. */
export const plainFactory: Factory = new Factory();

/**
 * Packs one value. The result owns its buffer exactly, so it is safe to keep, send or transfer.
 *
 * @throws {PackError} With the path to a value that cannot be packed.
 */
export function pack(value: unknown, options?: PackOptions): Uint8Array<ArrayBuffer> {
  return plainFactory.pack(value, options);
}

/**
 * Unpacks exactly one value. Nothing in the result shares memory with `bytes`.
 *
 * @throws {UnpackError} With the offset of the fault, which may be bytes after the value.
 */
export function unpack(bytes: Uint8Array | ArrayBuffer, options?: UnpackOptions): unknown {
  return plainFactory.unpack(bytes, options);
}
