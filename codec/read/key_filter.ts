/** Tells, from its hash, that a key is new to a large map. That spares most of them a look-up. */
export class KeyFilter {
  readonly #bits: Int32Array;
  readonly #shift: number;

  /** Takes 16 to 32 bits for each of `count` keys. */
  constructor(count: number) {
    this.#shift = Math.max(Math.clz32(count) - 4, 6);
    this.#bits = new Int32Array(1 << 27 - this.#shift);
  }

  /** Adds a key, and returns false only if it is surely new. */
  add(hash: number): boolean {
    const bit = hash >>> this.#shift;
    const word = this.#bits[bit >> 5]!;
    this.#bits[bit >> 5] = word | 1 << bit;
    return (word & 1 << bit) !== 0;
  }
}
