/** Working memory, and the spare pieces of it that idle owners give back. */

/** Bytes with their view, made once: creating either costs more than a small message. */
export class Slab {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly view: DataView;

  constructor(source: number | Uint8Array<ArrayBuffer>) {
    const bytes = this.bytes = typeof source === "number" ? new Uint8Array(source) : source;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
}

export const EMPTY_SLAB: Slab = new Slab(0);

const SMALLEST_BITS = 12;
const LARGEST_BITS = 24;
const MAX_SPARE_BYTES = 32 << 20;
const MAX_SPARES_PER_SIZE = 16;

/** Spare slabs by the power of two of their size, so that an idle owner need hold none. */
const spares: Slab[][] = Array.from({ length: LARGEST_BITS + 1 }, () => []);
let spareBytes = 0;

/** Lends at least `size` bytes. They hold old content, so expose only what you wrote. */
export function takeSlab(size: number): Slab {
  if (size > 1 << LARGEST_BITS) return new Slab(size);
  const bits = size <= 1 << SMALLEST_BITS ? SMALLEST_BITS : 32 - Math.clz32(size - 1);
  const slab = spares[bits]!.pop();
  if (slab === undefined) return new Slab(1 << bits);
  spareBytes -= slab.bytes.length;
  return slab;
}

/** Takes back a slab that nothing refers to any more. */
export function returnSlab(slab: Slab): void {
  const size = slab.bytes.length;
  if (size === 0 || size > 1 << LARGEST_BITS || spareBytes + size > MAX_SPARE_BYTES) return;
  const shelf = spares[31 - Math.clz32(size)]!;
  if (shelf.length === MAX_SPARES_PER_SIZE) return;
  shelf.push(slab);
  spareBytes += size;
}
