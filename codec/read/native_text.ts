/** The runtime's quickest ways from bytes to strings. Node's `Buffer` is used where it exists. */

import { isUint8Array } from "../kinds.ts";
import { bufferMethod } from "../runtime.ts";

const ucs2Slice = bufferMethod<string>("ucs2Slice", "\u4241", 2, 4);
const fromCodes = String.fromCharCode;

const lenient = new TextDecoder("utf-8", { ignoreBOM: true });
const strict = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** Scratch space for `stringOfUnits`. */
export const units: Uint16Array = new Uint16Array(4096);
const unitBytes = new Uint8Array(units.buffer);

/** The first `count` of `units` as a string. */
export function stringOfUnits(count: number): string {
  if (count <= 16) return fromFew(units, 0, count);
  return ucs2Slice?.call(unitBytes, 0, count * 2) ??
    Reflect.apply(fromCodes, null, units.subarray(0, count));
}

/** For up to 16 characters, a call with fixed arguments beats every bulk conversion. */
export function fromFew(codes: Uint8Array | Uint16Array, at: number, count: number): string {
  // Half as many for the shortest, which gains up to a tenth on short names.
  if (count <= 8) {
    // deno-fmt-ignore
    return fromCodes(
      codes[at]!, codes[at + 1]!, codes[at + 2]!, codes[at + 3]!,
      codes[at + 4]!, codes[at + 5]!, codes[at + 6]!, codes[at + 7]!,
    ).substring(0, count);
  }
  // deno-fmt-ignore
  return fromCodes(
    codes[at]!, codes[at + 1]!, codes[at + 2]!, codes[at + 3]!,
    codes[at + 4]!, codes[at + 5]!, codes[at + 6]!, codes[at + 7]!,
    codes[at + 8]!, codes[at + 9]!, codes[at + 10]!, codes[at + 11]!,
    codes[at + 12]!, codes[at + 13]!, codes[at + 14]!, codes[at + 15]!,
  ).substring(0, count);
}

/** Decodes UTF-8, with U+FFFD for what is invalid. */
export function decodeLeniently(bytes: Uint8Array): string {
  try {
    return lenient.decode(bytes);
  } catch {
    // Browsers refuse to decode shared memory.
    return lenient.decode(new Uint8Array(bytes));
  }
}

/** Decodes UTF-8, or gives undefined when it is invalid. */
export function decodeStrictly(bytes: Uint8Array): string | undefined {
  // The strict decoder is several times slower, so it only settles doubts.
  const text = decodeLeniently(bytes);
  if (!text.includes("\ufffd")) return text;
  try {
    return strict.decode(new Uint8Array(bytes));
  } catch {
    return undefined;
  }
}

/** A str or bin as text for people to read, or undefined for any other value. */
export function lenientText(value: unknown): string | undefined {
  if (isUint8Array(value)) return decodeLeniently(value);
  return typeof value === "string" ? value : undefined;
}
