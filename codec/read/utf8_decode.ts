/** Decodes UTF-8 in JavaScript, where calling the runtime would cost more. */

import { isOldNode } from "../runtime.ts";
import { decodeStrictly, stringOfUnits, units } from "./native_text.ts";

/** Above this many bytes, the runtime's decoder wins back the cost of calling it. */
const LONG = isOldNode ? units.length : 80;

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
      const second = bytes[at + 1]! ^ 0x80;
      const third = bytes[at + 2]! ^ 0x80;
      const code = (first & 0x0f) << 12 | second << 6 | third;
      if ((second | third) > 0x3f || code < 0x800 || (code & 0xf800) === 0xd800) return undefined;
      out[count++] = code;
      at += 3;
    } else {
      if (at + 4 > end) return undefined;
      const second = bytes[at + 1]! ^ 0x80;
      const third = bytes[at + 2]! ^ 0x80;
      const fourth = bytes[at + 3]! ^ 0x80;
      const code = (first & 0x0f) << 18 | second << 12 | third << 6 | fourth;
      if ((second | third | fourth) > 0x3f || code < 0x10000 || code > 0x10ffff) return undefined;
      out[count++] = 0xd7c0 + (code >> 10);
      out[count++] = 0xdc00 | code & 0x3ff;
      at += 4;
    }
  }
  return stringOfUnits(count);
}
