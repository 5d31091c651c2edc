/** What a registry shares with a supervisor: a family's definition, or a series with its numbers. */

/** What an entry is, to a reader of an area. */
export interface Description {
  /** JSON. */
  readonly text: Uint8Array;
  /** The first version of the area that can hold it. */
  readonly version: number;
}

/**
 * Each update goes to the entry's own numbers, and from there to its place in an area. Nothing is
 * read back from that place, which another process could overwrite.
 */
export class Entry {
  /** Given anew each time that it joins a list, in which no other entry ever has this number. */
  serial = 0;
  readonly description: Description;
  readonly numbers: Float64Array;
  /** Private, so that no copy of a handle holds a view of memory that is later unmapped. */
  #view: Float64Array;
  #at = 0;

  constructor(description: Description, count: number) {
    this.description = description;
    this.numbers = new Float64Array(count);
    this.#view = this.numbers;
  }

  /** Writes the numbers to a new place, and each update from now on. With none, it shares nothing. */
  moveTo(view: Float64Array = this.numbers, at = 0): void {
    view.set(this.numbers, at);
    this.#view = view;
    this.#at = at;
  }

  protected add(index: number, amount: number): void {
    const sum = this.numbers[index]! + amount;
    this.numbers[index] = sum;
    this.#view[this.#at + index] = sum;
  }

  protected put(index: number, value: number): void {
    this.numbers[index] = value;
    this.#view[this.#at + index] = value;
  }
}
