/** How long each format of MessagePack is, for code that passes over values. */

/**
 * For each first byte: the whole size of the value (or of the header, for a fixarray or fixmap),
 * or minus the width of its length field. Byte 0xc1, which is never valid, has 0.
 */
export const SIZES: Int8Array = new Int8Array(256).fill(1);
for (let length = 0; length < 32; length++) SIZES[0xa0 + length] = 1 + length;
// deno-fmt-ignore
SIZES.set([
  1, 0, 1, 1, -1, -2, -4, -1, -2, -4, 5, 9, 2, 3, 5, 9,
  2, 3, 5, 9, 3, 4, 6, 10, 18, -1, -2, -4, -2, -4, -2, -4,
], 0xc0);

/** The length field of `width` bytes that follows the first byte at `at`. */
export function lengthAt(view: DataView, at: number, width: number): number {
  if (width === 1) return view.getUint8(at + 1);
  return width === 2 ? view.getUint16(at + 1) : view.getUint32(at + 1);
}
