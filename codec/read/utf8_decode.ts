/** Decodes short UTF-8 in JavaScript, where calling the runtime would cost more. */

import { decodeStrictly, units, unitsToString } from "./native_text.ts";

/** Above this many bytes, the runtime's decoder wins back the cost of calling it. */
const LONG = 96;

const fromCodes = String.fromCharCode;

/** Decodes UTF-8, or gives undefined when it is invalid. */
export function decodeUtf8(bytes: Uint8Array, at: number, end: number): string | undefined {
  if (end - at > LONG) return decodeStrictly(bytes.subarray(at, end));
  const out = units;
  let count = 0;
  while (at < end) {
    const first = bytes[at]!;
    if (first < 0x80) {
      out[count++] = first;
      at += 1;
    } else if (first < 0xe0) {
      if (at + 2 > end) return undefined;
      const second = bytes[at + 1]! ^ 0x80;
      if (first < 0xc2 || second > 0x3f) return undefined;
      out[count++] = (first & 0x1f) << 6 | second;
      at += 2;
    } else if (first < 0xf0) {
      if (at + 3 > end) return undefined;
      const second = bytes[at + 1]! ^ 0x80, third = bytes[at + 2]! ^ 0x80;
      const code = (first & 0x0f) << 12 | second << 6 | third;
      if ((second | third) > 0x3f || code < 0x800 || (code & 0xf800) === 0xd800) return undefined;
      out[count++] = code;
      at += 3;
    } else {
      if (at + 4 > end) return undefined;
      const second = bytes[at + 1]! ^ 0x80, third = bytes[at + 2]! ^ 0x80;
      const fourth = bytes[at + 3]! ^ 0x80;
      const code = (first & 0x0f) << 18 | second << 12 | third << 6 | fourth;
      if ((second | third | fourth) > 0x3f || code < 0x10000 || code > 0x10ffff) return undefined;
      out[count++] = 0xd7c0 + (code >> 10);
      out[count++] = 0xdc00 | code & 0x3ff;
      at += 4;
    }
  }
  return count > MAX_SHORT_ASCII ? unitsToString(count) : fromFew(out, 0, count);
}

/** Up to this length, a string is quickest made from its character codes. */
export const MAX_SHORT_ASCII = 24;

/** Makes a string of bytes that are known to be ASCII. */
export function asciiString(bytes: Uint8Array, at: number, end: number): string {
  return end - at > MAX_SHORT_ASCII ? decodeUtf8(bytes, at, end)! : fromFew(bytes, at, end - at);
}

/** A call with fixed arguments beats every bulk conversion on short text. */
function fromFew(codes: Uint8Array | Uint16Array, at: number, count: number): string {
  if (count < 4) {
    if (count < 2) return count === 0 ? "" : fromCodes(codes[at]!);
    const a = codes[at]!, b = codes[at + 1]!;
    return count === 2 ? fromCodes(a, b) : fromCodes(a, b, codes[at + 2]!);
  }
  const a = codes[at]!, b = codes[at + 1]!, c = codes[at + 2]!, d = codes[at + 3]!;
  const end = at + count;
  const w = codes[end - 4]!, x = codes[end - 3]!, y = codes[end - 2]!, z = codes[end - 1]!;
  // deno-fmt-ignore
  switch (count) {
    case 4: return fromCodes(a, b, c, d);
    case 5: return fromCodes(a, b, c, d, z);
    case 6: return fromCodes(a, b, c, d, y, z);
    case 7: return fromCodes(a, b, c, d, x, y, z);
    case 8: return fromCodes(a, b, c, d, w, x, y, z);
  }
  const e = codes[at + 4]!, f = codes[at + 5]!, g = codes[at + 6]!, h = codes[at + 7]!;
  const s = codes[end - 8]!, t = codes[end - 7]!, u = codes[end - 6]!, v = codes[end - 5]!;
  // deno-fmt-ignore
  switch (count) {
    case 9: return fromCodes(a, b, c, d, e, f, g, h, z);
    case 10: return fromCodes(a, b, c, d, e, f, g, h, y, z);
    case 11: return fromCodes(a, b, c, d, e, f, g, h, x, y, z);
    case 12: return fromCodes(a, b, c, d, e, f, g, h, w, x, y, z);
    case 13: return fromCodes(a, b, c, d, e, f, g, h, v, w, x, y, z);
    case 14: return fromCodes(a, b, c, d, e, f, g, h, u, v, w, x, y, z);
    case 15: return fromCodes(a, b, c, d, e, f, g, h, t, u, v, w, x, y, z);
    case 16: return fromCodes(a, b, c, d, e, f, g, h, s, t, u, v, w, x, y, z);
  }
  return fromFew(codes, at, 16) + fromFew(codes, at + 16, count - 16);
}

/** Whether at least four bytes are all ASCII. */
export function isAscii(view: DataView, at: number, end: number): boolean {
  // Four overlapping words cover up to 16 bytes with no branch to mispredict.
  const last = end - 4;
  let all = view.getInt32(at, true) | view.getInt32(last, true) |
    view.getInt32(Math.min(at + 4, last), true) | view.getInt32(Math.min(at + 8, last), true);
  for (at += 12; at < last && (all & 0x80808080) === 0; at += 8) {
    all |= view.getInt32(at, true) | view.getInt32(Math.min(at + 4, last), true);
  }
  return (all & 0x80808080) === 0;
}
