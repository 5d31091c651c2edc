/** What an encoder and a decoder ask of extension types, so that they load none of that code. */

import type { ExtensionType } from "./extension_type.ts";
import type { Decoder } from "./read/decoder.ts";
import type { Encoder } from "./write/encoder.ts";

export interface Types {
  readonly all: readonly ExtensionType[];
  /** Whether any type packs, and whether one might claim a plain object or an array. */
  readonly packs: boolean;
  readonly claimsPlain: boolean;
  forValue(value: unknown): ExtensionType | undefined;
  /** Writes a value that a type claims and returns its end, or gives -1. */
  write(encoder: Encoder, value: unknown, at: number, depth: number): number;
  /** What reads the payload of a type number, if that is registered. */
  readerOf(type: number): TypeReader | undefined;
}

export type TypeReader = (decoder: Decoder, at: number, size: number, depth: number) => unknown;

export const NO_TYPES: Types = {
  all: [],
  packs: false,
  claimsPlain: false,
  forValue: () => undefined,
  write: () => -1,
  readerOf: () => undefined,
};
