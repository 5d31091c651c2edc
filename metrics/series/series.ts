/** The handles of counters, gauges and histograms. An update is a store or two, and allocates nothing. */

import { kindOf, quote } from "../../codec/internal.ts";
import type { Definition, LabelSet } from "./definition.ts";
import { Entry } from "./entry.ts";
import { numbersIn } from "./numbers.ts";
import type { SeriesSet } from "./series_set.ts";
import { track } from "../metric.ts";
import type { Counter, Gauge, Histogram } from "./types.ts";

/** Stops a clock, records the seconds, and returns them. It may be given labels. */
export type Timer = (given?: unknown) => number;

/** What a series needs of its family. */
export interface Parent {
  readonly set: SeriesSet;
  /** Where a timer that was started on `series` belongs, if it is stopped with `given`. */
  relabel(series: Series, given: unknown): Series;
}

export abstract class Series extends Entry {
  readonly labels: LabelSet;
  readonly #parent: Parent;

  constructor(labels: LabelSet, parent: Parent) {
    super(parent.set.describe(labels), numbersIn(parent.set.definition));
    this.labels = labels;
    this.#parent = parent;
  }

  get [Symbol.toStringTag](): string {
    return "Series";
  }

  protected timer(): Timer {
    return startTimer((given) => given === undefined ? this : this.#parent.relabel(this, given));
  }

  protected notANumber(value: unknown): TypeError {
    return new TypeError(`Cannot update ${this.#name} with ${kindOf(value)}: give a number`);
  }

  /** One NaN would spoil a total for good. It may come from a request's data, so nothing is thrown. */
  protected leaveOut(value: number): void {
    if (typeof value !== "number") throw this.notANumber(value);
    if (value < 0 && this.#parent.set.definition.type === "counter") {
      throw new RangeError(`Cannot add ${value} to ${this.#name}: a counter only rises`);
    }
    this.#parent.set.reportOnce(
      "value",
      () => new RangeError(`Cannot count ${value} in ${this.#name}: it is left out`),
    );
  }

  get #name(): string {
    return quote(this.#parent.set.definition.name);
  }
}

export class CounterSeries extends Series implements Counter {
  get value(): number {
    return this.numbers[0]!;
  }

  increment(amount = 1): void {
    if (typeof amount === "number" && amount >= 0 && amount <= 2 ** 53) this.add(0, amount);
    else this.leaveOut(amount);
  }
}

export class GaugeSeries extends Series implements Gauge {
  get value(): number {
    return this.numbers[0]!;
  }

  set(value: number): void {
    if (typeof value !== "number") throw this.notANumber(value);
    this.put(0, value);
  }

  increment(amount = 1): void {
    if (typeof amount !== "number") throw this.notANumber(amount);
    this.set(this.value + amount);
  }

  decrement(amount = 1): void {
    if (typeof amount !== "number") throw this.notANumber(amount);
    this.set(this.value - amount);
  }

  track<T>(work: () => T): T {
    return track(this, work);
  }

  startTimer(): Timer {
    return this.timer();
  }
}

/** In an array, since a fraction in a variable would be allocated at each update. */
const lastStamp = new Float64Array(1);

/** A gauge that also says when it was set. Within a millisecond, this process's updates keep their order. */
export class LatestSeries extends GaugeSeries {
  override set(value: number): void {
    super.set(value);
    const now = Date.now();
    const last = lastStamp[0]!;
    const stamp = Math.floor(last) === now ? Math.min(last + 2 ** -10, now + 0.999) : now;
    lastStamp[0] = stamp;
    this.put(1, stamp);
  }
}

/** The bounds of each family, ending in Infinity, so that a search needs no other end. */
const boundsByFamily = new WeakMap<Definition, Float64Array>();

export class HistogramSeries extends Series implements Histogram {
  readonly #bounds: Float64Array;

  constructor(labels: LabelSet, parent: Parent) {
    super(labels, parent);
    const { definition } = parent.set;
    this.#bounds = boundsByFamily.get(definition) ??
      Float64Array.of(...definition.buckets, Infinity);
    boundsByFamily.set(definition, this.#bounds);
  }

  observe(value: number): void {
    if (typeof value !== "number" || !(Math.abs(value) <= 2 ** 64)) return this.leaveOut(value);
    const bounds = this.#bounds;
    let bucket = 0;
    while (value > bounds[bucket]!) bucket++;
    this.add(0, value);
    this.add(bucket + 1, 1);
  }

  startTimer(): Timer {
    return this.timer();
  }
}

/** Starts a clock. `seriesFor` finds the histogram or the gauge from what it is stopped with. */
export function startTimer(seriesFor: (given: unknown) => Series): Timer {
  const start = performance.now();
  return (given) => {
    const seconds = (performance.now() - start) / 1000;
    const series = seriesFor(given);
    if (series instanceof HistogramSeries) series.observe(seconds);
    else if (series instanceof GaugeSeries) series.set(seconds);
    return seconds;
  };
}
