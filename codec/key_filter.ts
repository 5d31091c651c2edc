/** Tells, from its bytes, that a key is new to a large map. That spares most of them a look-up. */
export class KeyFilter {
  readonly #bits: Int32Array;
  readonly #shift: number;

  /** Takes 16 to 32 bits for each of `count` keys. */
  constructor(count: number) {
    this.#shift = Math.max(Math.clz32(count) - 4, 6);
    this.#bits = new Int32Array(1 << 27 - this.#shift);
  }

  /** Adds a key of at least four bytes, and returns false only if it is surely new. */
  add(view: DataView, at: number, end: number): boolean {
    let hash = view.getInt32(end - 4, true);
    for (; at < end - 4; at += 4) hash = Math.imul(hash, 0x2c1b3c6d) + view.getInt32(at, true) | 0;
    const bit = Math.imul(hash ^ hash >>> 15, 0x9e3779b1) >>> this.#shift;
    const word = this.#bits[bit >> 5]!;
    this.#bits[bit >> 5] = word | 1 << bit;
    return (word & 1 << bit) !== 0;
  }
}
