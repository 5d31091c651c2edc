/** What a supervisor remembers of workers that have left, so that one that returns counts once. */

/** Records by the identity of their worker. Past the capacity, the oldest are forgotten. */
export class Departed<T extends object> {
  /** The oldest comes first. */
  readonly #records = new Map<T, { identity: string; weight: number }>();
  /** Several Ruby workers in one process have one identity. */
  readonly #byIdentity = new Map<string, readonly T[]>();
  readonly #capacity: number;
  #weight = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  has(record: T): boolean {
    return this.#records.has(record);
  }

  recordsOf(identity: string): readonly T[] {
    return this.#byIdentity.get(identity) ?? [];
  }

  remember(identity: string, record: T, weight = 1): void {
    this.#records.set(record, { identity, weight });
    this.#byIdentity.set(identity, [...this.recordsOf(identity), record]);
    this.#weight += weight;
    for (const oldest of this.#records.keys()) {
      if (this.#weight <= this.#capacity) break;
      this.forget(oldest);
    }
  }

  forget(record: T): void {
    const known = this.#records.get(record);
    if (known === undefined) return;
    this.#records.delete(record);
    this.#weight -= known.weight;
    const others = this.recordsOf(known.identity).filter((other) => other !== record);
    if (others.length > 0) this.#byIdentity.set(known.identity, others);
    else this.#byIdentity.delete(known.identity);
  }

  /** Forgets a worker, and gives what was remembered of it. */
  take(identity: string): readonly T[] {
    const records = this.recordsOf(identity);
    for (const record of records) this.forget(record);
    return records;
  }
}
