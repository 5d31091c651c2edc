/** Runs the `pack` of a registered type. */

import { kindOf } from "../describe.ts";
import type { ExtensionType } from "../extension_type.ts";
import { isUint8Array } from "../kinds.ts";
import type { Encoder } from "./encoder.ts";
import { closeExt, openExt } from "./open_ext.ts";
import { PackFault } from "./pack_fault.ts";

export function writeExtension(
  encoder: Encoder,
  type: ExtensionType,
  value: unknown,
  at: number,
  depth: number,
): number {
  const { position, depth: outer } = encoder;
  try {
    if (!type.recursive) {
      const data = type.pack!(value);
      if (isUint8Array(data)) return encoder.ext(type.type, data, at);
      throw new TypeError(`pack of type ${type.type} gave ${kindOf(data)}, not a Uint8Array`);
    }
    encoder.checkDepth(depth);
    encoder.position = openExt(encoder, at);
    encoder.depth = depth;
    type.pack!(value, encoder.owner!);
    return closeExt(encoder, type.type, at, encoder.position);
  } catch (error) {
    throw PackFault.from(error, kindOf(value));
  } finally {
    encoder.position = position;
    encoder.depth = outer;
  }
}
