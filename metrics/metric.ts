import { isThenable } from "../rpc/transport/methods.ts";
import type { Cell } from "./cell.ts";

/** A number that a process keeps about itself. Keep the handle: an update takes nanoseconds. */
export interface Metric {
  /** The full name. */
  readonly name: string;
  /** The value now. */
  readonly value: number;
  /** Adds `amount`, by default 1, and returns the new value. */
  increment(amount?: number): number;
  /** Subtracts `amount`, by default 1, and returns the new value. */
  decrement(amount?: number): number;
  /** Replaces the value. */
  set(value: number): void;
  /** Counts one more while `work` runs, and until a promise that it returns has settled. */
  track<T>(work: () => T): T;
}

export class CellMetric implements Metric {
  readonly #cell: Cell;

  constructor(cell: Cell) {
    this.#cell = cell;
  }

  get name(): string {
    return this.#cell.name;
  }

  get value(): number {
    return this.#cell.value;
  }

  increment(amount = 1): number {
    if (typeof amount !== "number") throw this.#notANumber(amount);
    const cell = this.#cell;
    const value = cell.value + amount;
    cell.update(value);
    return value;
  }

  decrement(amount = 1): number {
    if (typeof amount !== "number") throw this.#notANumber(amount);
    return this.increment(-amount);
  }

  set(value: number): void {
    if (typeof value !== "number") throw this.#notANumber(value);
    this.#cell.update(value);
  }

  track<T>(work: () => T): T {
    this.increment();
    let isPending = false;
    try {
      const result = work();
      if (!isThenable(result)) return result;
      isPending = true;
      return Promise.resolve(result).finally(() => this.decrement()) as T;
    } finally {
      if (!isPending) this.decrement();
    }
  }

  #notANumber(value: unknown): TypeError {
    return new TypeError(`Cannot update ${this.name} with a ${typeof value}: give a number`);
  }
}
