/** Tells the kind and the size of a MessagePack value from its first bytes, without reading it. */

export type Kind = "array" | "map" | "str" | "bin" | "ext" | "float32" | "float64" | "scalar";

export interface Head {
  readonly kind: Kind;
  /** The bytes before the payload, which for an extension end with its type. */
  readonly size: number;
  readonly payload: number;
  /** The values inside: for a map, two an entry. */
  readonly children: number;
}

export const MAX_DEPTH = 512;
export const NEVER_VALID = 0xc1;

export function kindOf(code: number): Kind {
  if (code < 0x80 || code >= 0xe0) return "scalar";
  if (code < 0x90 || code >= 0xde) return "map";
  if (code < 0xa0 || code >= 0xdc) return "array";
  if (code < 0xc0 || code >= 0xd9) return "str";
  if (code >= 0xc4 && code <= 0xc6) return "bin";
  if ((code >= 0xc7 && code <= 0xc9) || code >= 0xd4) return "ext";
  return code === 0xca ? "float32" : code === 0xcb ? "float64" : "scalar";
}

export function isContainer(kind: Kind): boolean {
  return kind === "array" || kind === "map";
}

/** From 0xc0 on: the size of the payload, or minus the width of the length field. */
// deno-fmt-ignore
const LENGTHS = [
  0, 0, 0, 0, -1, -2, -4, -1, -2, -4, 4, 8, 1, 2, 4, 8,
  1, 2, 4, 8, 1, 2, 4, 8, 16, -1, -2, -4, -2, -4, -2, -4,
];

/** The head at `at`, unless the bytes end inside it. */
export function headAt(bytes: Uint8Array, at: number): Head | undefined {
  const code = bytes[at];
  if (code === undefined) return undefined;
  const kind = kindOf(code);
  const isFixed = code < 0xc0 || code >= 0xe0;
  let length = !isFixed
    ? LENGTHS[code - 0xc0]!
    : kind === "scalar"
    ? 0
    : code & (kind === "str" ? 31 : 15);
  const width = Math.max(-length, 0);
  const size = 1 + width + (kind === "ext" ? 1 : 0);
  if (at + size > bytes.length) return undefined;
  if (width > 0) length = 0;
  for (let index = 1; index <= width; index++) length = length * 256 + bytes[at + index]!;
  return isContainer(kind)
    ? { kind, size, payload: 0, children: kind === "map" ? length * 2 : length }
    : { kind, size, payload: length, children: 0 };
}

/** Where the value at `at` ends: `Infinity` if the bytes end first, and `NaN` if it is not valid. */
export function endOf(bytes: Uint8Array, at: number): number {
  for (let pending = 1; pending > 0; pending--) {
    if (bytes[at] === NEVER_VALID) return NaN;
    const head = headAt(bytes, at);
    if (head === undefined) return Infinity;
    at += head.size + head.payload;
    pending += head.children;
  }
  return at > bytes.length ? Infinity : at;
}

export function concat(parts: Uint8Array[]): Uint8Array {
  const bytes = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}
