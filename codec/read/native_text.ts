/** The runtime's quickest ways from bytes to strings. Node's `Buffer` is used where it exists. */

import { isUint8Array } from "../kinds.ts";

type Slice = (this: Uint8Array, start: number, end: number) => string;

const methods = (globalThis as { Buffer?: { prototype: Record<string, unknown> } }).Buffer
  ?.prototype;

/** These methods are undocumented, so each must prove itself on a plain Uint8Array. */
function slicer(name: string, expected: string): Slice | undefined {
  try {
    const slice = methods?.[name] as Slice;
    const sample = new Uint8Array(Uint16Array.of(0, 0, 0x4241).buffer, 2);
    return slice.call(sample, 2, 4) === expected ? slice : undefined;
  } catch {
    return undefined;
  }
}

const latin1Slice = slicer("latin1Slice", "AB");
const ucs2Slice = slicer("ucs2Slice", "\u4241");

const lenient = new TextDecoder("utf-8", { ignoreBOM: true });
const strict = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** One character for each byte, or undefined where the runtime has no quick way. */
export const latin1: ((bytes: Uint8Array, start: number, end: number) => string) | undefined =
  latin1Slice && ((bytes, start, end) => latin1Slice.call(bytes, start, end));

/** Scratch space for `unitsToString`. */
export const units: Uint16Array = new Uint16Array(4096);
const unitBytes = new Uint8Array(units.buffer);

/** The first `count` of `units` as a string. */
export function unitsToString(count: number): string {
  return ucs2Slice !== undefined
    ? ucs2Slice.call(unitBytes, 0, count * 2)
    : Reflect.apply(String.fromCharCode, null, units.subarray(0, count));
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
