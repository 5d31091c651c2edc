import { decodeStrictly, units, unitsToString } from "./native_text.ts";

/** Above this many bytes, the runtime's decoder wins back the cost of calling it. */
const LONG = 160;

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
  return count > 24 ? unitsToString(count) : fewUnits(count);
}

/** A call with fixed arguments beats every bulk conversion on short text. */
function fewUnits(count: number): string {
  const u = units;
  const a = u[0]!, b = u[1]!, c = u[2]!, d = u[3]!, e = u[4]!, f = u[5]!, g = u[6]!, h = u[7]!;
  // deno-fmt-ignore
  switch (count) {
    case 0: return "";
    case 1: return fromCodes(a);
    case 2: return fromCodes(a, b);
    case 3: return fromCodes(a, b, c);
    case 4: return fromCodes(a, b, c, d);
    case 5: return fromCodes(a, b, c, d, e);
    case 6: return fromCodes(a, b, c, d, e, f);
    case 7: return fromCodes(a, b, c, d, e, f, g);
    case 8: return fromCodes(a, b, c, d, e, f, g, h);
    case 9: return fromCodes(a, b, c, d, e, f, g, h, u[8]!);
    case 10: return fromCodes(a, b, c, d, e, f, g, h, u[8]!, u[9]!);
    case 11: return fromCodes(a, b, c, d, e, f, g, h, u[8]!, u[9]!, u[10]!);
    case 12: return fromCodes(a, b, c, d, e, f, g, h, u[8]!, u[9]!, u[10]!, u[11]!);
  }
  const list = lists[count]!;
  for (let index = 0; index < count; index++) list[index] = u[index]!;
  return Reflect.apply(fromCodes, null, list);
}

/** An argument list of each length, reused. */
const lists = Array.from({ length: 25 }, (_, length) => Array.from({ length }, () => 0));

/** Whether at least four bytes are all ASCII. */
export function isAscii(view: DataView, at: number, end: number): boolean {
  for (const last = end - 4; at < last; at += 4) {
    if ((view.getInt32(at, true) & 0x80808080) !== 0) return false;
  }
  return (view.getInt32(end - 4, true) & 0x80808080) === 0;
}
