/**
 * Calls by id. Ids mostly count up, so they are kept in a ring of slots. V8 rebuilds a Map as entries
 * come and go, which costs a thirtieth of a call, and keeps finished calls alive for longer.
 */

/** An empty table keeps no more slots than this. */
const MAX_IDLE_SLOTS = 1024;

interface Entry<T> {
  readonly id: number;
  readonly value: T;
  /** How many were added before it. */
  readonly order: number;
}

export class IdTable<T> {
  size = 0;
  /** Their number is a power of two. Ids that count in twos use half of them. */
  #slots: (Entry<T> | undefined)[] = [undefined];
  /** Those whose slot a later one has taken. */
  #displaced: Map<number, Entry<T>> | undefined = undefined;
  #added = 0;

  get(id: number): T | undefined {
    const entry = this.#slots[id & this.#slots.length - 1];
    return entry?.id === id ? entry.value : this.#displaced?.get(id)?.value;
  }

  /** The id must not be in use. */
  add(id: number, value: T): void {
    this.size++;
    if (this.size * 4 > this.#slots.length && this.size > 1) this.#grow();
    this.#place({ id, value, order: this.#added++ });
  }

  #place(entry: Entry<T>): void {
    const slot = entry.id & this.#slots.length - 1;
    const older = this.#slots[slot];
    if (older !== undefined) (this.#displaced ??= new Map()).set(older.id, older);
    this.#slots[slot] = entry;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Array(old.length * 4).fill(undefined);
    for (const entry of old) if (entry !== undefined) this.#place(entry);
  }

  delete(id: number): void {
    const slot = id & this.#slots.length - 1;
    if (this.#slots[slot]?.id === id) {
      this.#slots[slot] = undefined;
      this.size--;
    } else if (this.#displaced?.delete(id)) {
      this.size--;
      if (this.#displaced.size === 0) this.#displaced = undefined;
    }
    if (this.size === 0 && this.#slots.length > MAX_IDLE_SLOTS) this.#slots = [undefined];
  }

  /** Oldest first. */
  values(): T[] {
    const placed = this.#slots.filter((entry) => entry !== undefined);
    const entries = [...this.#displaced?.values() ?? [], ...placed];
    return entries.sort((a, b) => a.order - b.order).map(({ value }) => value);
  }
}
