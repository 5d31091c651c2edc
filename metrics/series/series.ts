/** The handles of counters, gauges and histograms. An update is a store or two, and allocates nothing. */

import { kindOf, quote } from "../../codec/internal.ts";
import { type Definition, numbersIn } from "./definition.ts";
import { Entry } from "./entry.ts";
import { track } from "../metric.ts";
import type { Counter, Gauge, Histogram } from "./types.ts";

/** What a series needs of its family. */
export interface Parent {
  readonly definition: Definition;
  reportOnce(topic: string, error: () => Error): void;
}

export abstract class Series extends Entry {
  readonly labels: Readonly<Record<string, string>>;
  readonly #parent: Parent;

  constructor(serial: number, text: Uint8Array, labels: Record<string, string>, parent: Parent) {
    super(serial, text, numbersIn(parent.definition));
    this.labels = labels;
    this.#parent = parent;
  }

  get [Symbol.toStringTag](): string {
    return "Series";
  }

  protected notANumber(value: unknown): TypeError {
    return new TypeError(`Cannot update ${this.#name} with ${kindOf(value)}: give a number`);
  }

  /** One NaN would spoil a total for good. It may come from a request's data, so nothing is thrown. */
  protected leaveOut(value: number): void {
    if (typeof value !== "number") throw this.notANumber(value);
    if (value < 0 && this.#parent.definition.type === "counter") {
      throw new RangeError(`Cannot add ${value} to ${this.#name}: a counter only rises`);
    }
    this.#parent.reportOnce(
      "value",
      () => new RangeError(`Cannot count ${value} in ${this.#name}: it is left out`),
    );
  }

  get #name(): string {
    return quote(this.#parent.definition.name);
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
}

/** In an array, since a fraction in a variable would be allocated at each update. */
const lastStamp = new Float64Array(1);

/** A gauge that also says when it was set. Within a millisecond, this process's updates keep their order. */
export class LatestSeries extends GaugeSeries {
  override set(value: number): void {
    super.set(value);
    const now = Date.now();
    const isSameMoment = Math.floor(lastStamp[0]!) === now;
    this.put(
      1,
      lastStamp[0] = isSameMoment ? Math.min(lastStamp[0]! + 2 ** -10, now + 0.999) : now,
    );
  }
}

export class HistogramSeries extends Series implements Histogram {
  /** Shared by the family. It ends in Infinity, so the search needs no other end. */
  readonly #bounds: Float64Array;

  constructor(bounds: Float64Array, ...rest: ConstructorParameters<typeof Series>) {
    super(...rest);
    this.#bounds = bounds;
  }

  observe(value: number): void {
    if (typeof value !== "number" || !(Math.abs(value) <= 2 ** 64)) return this.leaveOut(value);
    const bounds = this.#bounds;
    let bucket = 0;
    while (value > bounds[bucket]!) bucket++;
    this.add(0, value);
    this.add(bucket + 1, 1);
  }

  startTimer(): () => number {
    return startTimer(() => this);
  }
}

export function startTimer<T>(seriesFor: (given?: T) => Histogram): (given?: T) => number {
  const start = performance.now();
  return (given) => {
    const seconds = (performance.now() - start) / 1000;
    seriesFor(given).observe(seconds);
    return seconds;
  };
}
