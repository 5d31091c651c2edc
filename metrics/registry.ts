/** The metrics of a process, by name. */

import { limitOption, quote } from "../codec/internal.ts";
import { guard, logError } from "../rpc/core/internal.ts";
import { Cell } from "./cell.ts";
import type { Metric } from "./metric.ts";
import { bindCells, Observer } from "./segments/observer.ts";

/** Whatever wants to hear of each update. */
export interface MetricObserver {
  /** Takes a metric's new value. */
  set(name: string, value: number): unknown;
}

/** A set of metrics, addressed by name. */
export interface Namespace {
  /** The metric with this name, which starts at 0. The same name gives the same handle. */
  metric(name: string): Metric;
  /** Replaces a metric's value. */
  set(name: string, value: number): void;
  /** Adds to a metric, and returns its new value. */
  increment(name: string, amount?: number): number;
  /** Subtracts from a metric, and returns its new value. */
  decrement(name: string, amount?: number): number;
  /** The same metrics under a prefix, which is joined to their names with `_`. */
  namespace(prefix: string): Namespace;
}

/** Options for a {@linkcode Registry}. */
export interface RegistryOptions {
  /** Hears of a failing observer, or a value that its field cannot hold. Default: standard error. */
  onError?: (error: unknown) => void;
  /** The most metrics. Asking for one more throws. Default: 10,000. */
  maxMetrics?: number;
}

/**
 * The metrics of a process, and the observer that they are written to.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Registry } from "@packbus/packbus/metrics";
 *
 * const registry = new Registry();
 * const active = registry.namespace("jobs").metric("active");
 * active.track(() => assertEquals(registry.values, { jobs_active: 1 }));
 * ```
 */
export class Registry implements Namespace {
  readonly #metrics = new Map<string, Metric>();
  readonly #cells: Cell[] = [];
  readonly #maxMetrics: number;
  readonly #report: (error: unknown) => void;
  #observer: MetricObserver | undefined = undefined;

  /** Creates a registry with no metrics and no observer. */
  constructor({ onError = logError, maxMetrics }: RegistryOptions = {}) {
    this.#maxMetrics = limitOption("maxMetrics", maxMetrics, 10_000);
    this.#report = (error) => guard(() => onError(error), logError);
  }

  /** Where updates go. Setting it writes every current value at once. */
  get observer(): MetricObserver | undefined {
    return this.#observer;
  }

  set observer(observer: MetricObserver | null | undefined) {
    if (observer && typeof observer.set !== "function") {
      throw new TypeError("Cannot use this observer: it has no set method");
    }
    if (this.#observer instanceof Observer) bindCells(this.#observer, this.#cells, undefined);
    this.#observer = observer ?? undefined;
    this.#connect(this.#cells);
  }

  /** The value of every metric. */
  get values(): Record<string, number> {
    return Object.fromEntries(this.#cells.map(({ name, value }) => [name, value]));
  }

  /** The metric with this name, which starts at 0. The same name gives the same handle. */
  metric(name: string): Metric {
    return this.#metrics.get(name) ?? this.#create(name);
  }

  /** Replaces a metric's value. */
  set(name: string, value: number): void {
    this.metric(name).set(value);
  }

  /** Adds to a metric, and returns its new value. */
  increment(name: string, amount?: number): number {
    return this.metric(name).increment(amount);
  }

  /** Subtracts from a metric, and returns its new value. */
  decrement(name: string, amount?: number): number {
    return this.metric(name).decrement(amount);
  }

  /** The same metrics under a prefix, which is joined to their names with `_`. */
  namespace(prefix: string): Namespace {
    return {
      metric: (name) => this.metric(`${prefix}_${name}`),
      set: (name, value) => this.set(`${prefix}_${name}`, value),
      increment: (name, amount) => this.increment(`${prefix}_${name}`, amount),
      decrement: (name, amount) => this.decrement(`${prefix}_${name}`, amount),
      namespace: (name) => this.namespace(`${prefix}_${name}`),
    };
  }

  #create(name: string): Metric {
    if (typeof name !== "string") throw new TypeError("Cannot name a metric: give a string");
    if (this.#cells.length >= this.#maxMetrics) {
      throw new RangeError(`Cannot add ${quote(name)}: there are maxMetrics (${this.#maxMetrics})`);
    }
    const cell = new Cell(name, 0, this.#report);
    this.#cells.push(cell);
    this.#metrics.set(name, cell);
    this.#connect([cell]);
    return cell;
  }

  #connect(cells: readonly Cell[]): void {
    const observer = this.#observer;
    if (observer instanceof Observer) return bindCells(observer, cells, this.#report);
    for (const cell of cells) {
      const tell = observer &&
        (() => guard(() => observer.set(cell.name, cell.value), this.#report));
      cell.connect(undefined, tell);
    }
  }
}
