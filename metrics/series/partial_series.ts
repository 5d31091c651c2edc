/** The handle of a gauge or a histogram that was asked for with some labels left out. */

import type { Timer } from "./series.ts";

/** What the handle forwards to. A series has the methods of its own type. */
interface Target {
  readonly value: number;
  set(value: number): void;
  increment(amount?: number): void;
  decrement(amount?: number): void;
  track<T>(work: () => T): T;
  observe(value: number): void;
}

/**
 * A timer may bring the other labels when it stops. The series in which they are empty would then
 * stay on the page at 0, so it is made only when something is counted in it.
 */
export class PartialSeries implements Target {
  readonly startTimer: () => Timer;
  readonly #make: () => object;
  #made: Target | undefined = undefined;

  constructor(make: () => object, startTimer: () => Timer) {
    this.#make = make;
    this.startTimer = startTimer;
  }

  get [Symbol.toStringTag](): string {
    return "Series";
  }

  get value(): number {
    return this.#series.value;
  }

  set(value: number): void {
    this.#series.set(value);
  }

  increment(amount?: number): void {
    this.#series.increment(amount);
  }

  decrement(amount?: number): void {
    this.#series.decrement(amount);
  }

  track<T>(work: () => T): T {
    return this.#series.track(work);
  }

  observe(value: number): void {
    this.#series.observe(value);
  }

  get #series(): Target {
    return this.#made ??= this.#make() as Target;
  }
}
