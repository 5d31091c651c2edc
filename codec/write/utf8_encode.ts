/** Encodes UTF-8 in JavaScript, where calling the runtime would cost more. */

/**
 * Writes `text` and returns the end. There must be room for three bytes a code unit, and one more.
 * A lone surrogate becomes U+FFFD, as in TextEncoder.
 */
export function encodeUtf8(text: string, view: DataView, at: number): number {
  for (let index = 0, length = text.length; index < length; index++) {
    let code = text.charCodeAt(index);
    if (code < 0x800) {
      // Spaces between words would defeat branch prediction, so both sizes take one path.
      const wide = 0x7f - code >> 31;
      view.setUint16(at, (0x80c0 | code >> 6 | (code & 0x3f) << 8) & wide | code & ~wide, true);
      at = at + 1 - wide | 0;
      continue;
    }
    if ((code & 0xf800) === 0xd800) {
      const low = index + 1 < length ? text.charCodeAt(index + 1) : 0;
      if (code < 0xdc00 && (low & 0xfc00) === 0xdc00) {
        code = 0x10000 + ((code & 0x3ff) << 10 | low & 0x3ff);
        const lead = 0xf0 | code >> 18 | (code >> 12 & 0x3f) << 8;
        view.setInt32(at, 0x80808000 | lead | (code >> 6 & 0x3f) << 16 | (code & 0x3f) << 24, true);
        at += 4;
        index++;
        continue;
      }
      code = 0xfffd;
    }
    view.setInt32(at, 0x8080e0 | code >> 12 | (code & 0xfc0) << 2 | (code & 0x3f) << 16, true);
    at = at + 3 | 0;
  }
  return at;
}
