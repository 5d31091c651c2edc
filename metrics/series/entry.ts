/** What a registry shares with a supervisor: a family's definition, or a series with its numbers. */

/**
 * Each update goes to the entry's own numbers, and from there to its place in an area. Nothing is
 * read back from that place, which another process could overwrite.
 */
export class Entry {
  /** No other entry of its registry ever has this number. */
  readonly serial: number;
  /** What it is, as JSON. */
  readonly text: Uint8Array;
  readonly numbers: Float64Array;
  /** Private, so that no copy of a handle holds a view of memory that is later unmapped. */
  #view: Float64Array;
  #at = 0;

  constructor(serial: number, text: Uint8Array, count: number) {
    this.serial = serial;
    this.text = text;
    this.#view = this.numbers = new Float64Array(count);
  }

  /** Writes the numbers to a new place, and each update from now on. With none, it shares nothing. */
  moveTo(view: Float64Array = this.numbers, at = 0): void {
    view.set(this.numbers, at);
    this.#view = view;
    this.#at = at;
  }

  protected add(index: number, amount: number): void {
    this.#view[this.#at + index] = this.numbers[index]! += amount;
  }

  protected put(index: number, value: number): void {
    this.#view[this.#at + index] = this.numbers[index] = value;
  }
}
