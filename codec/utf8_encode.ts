const encoder = new TextEncoder();

/** The UTF-8 of a string, in a new array. */
export function utf8Of(text: string): Uint8Array {
  return encoder.encode(text);
}

/** The runtime's encoder, whose call costs about as much as 40 characters in `encodeUtf8`. */
export function encodeLongUtf8(
  text: string,
  bytes: Uint8Array,
  at: number,
): { read: number; written: number } {
  return encoder.encodeInto(text, bytes.subarray(at));
}

/**
 * Writes `text` from the code unit `from`, and returns the end. There must be room for three bytes
 * a unit. A lone surrogate becomes U+FFFD, as in TextEncoder.
 */
export function encodeUtf8(text: string, from: number, bytes: Uint8Array, at: number): number {
  for (let index = from, length = text.length; index < length; index++) {
    let code = text.charCodeAt(index);
    if (code < 0x80) {
      bytes[at++] = code;
      continue;
    }
    if (code < 0x800) {
      bytes[at] = 0xc0 | code >> 6;
      bytes[at + 1] = 0x80 | code & 0x3f;
      at += 2;
      continue;
    }
    if ((code & 0xf800) === 0xd800) {
      const low = index + 1 < length ? text.charCodeAt(index + 1) : 0;
      if (code < 0xdc00 && (low & 0xfc00) === 0xdc00) {
        code = 0x10000 + ((code & 0x3ff) << 10 | low & 0x3ff);
        bytes[at] = 0xf0 | code >> 18;
        bytes[at + 1] = 0x80 | code >> 12 & 0x3f;
        bytes[at + 2] = 0x80 | code >> 6 & 0x3f;
        bytes[at + 3] = 0x80 | code & 0x3f;
        at += 4;
        index++;
        continue;
      }
      code = 0xfffd;
    }
    bytes[at] = 0xe0 | code >> 12;
    bytes[at + 1] = 0x80 | code >> 6 & 0x3f;
    bytes[at + 2] = 0x80 | code & 0x3f;
    at += 3;
  }
  return at;
}
