/** A flat metric: one number with no labels, which a schema gives a field. */

import { isThenable } from "../rpc/core/internal.ts";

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

export function track<T>(metric: { increment(): unknown; decrement(): unknown }, work: () => T): T {
  metric.increment();
  let isPending = false;
  try {
    const result = work();
    if (!isThenable(result)) return result;
    isPending = true;
    return Promise.resolve(result).finally(() => metric.decrement()) as T;
  } finally {
    if (!isPending) metric.decrement();
  }
}
