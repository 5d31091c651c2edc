/** The series that share a name, and what becomes of labels that are new or past a cap. */

import { kindOf, quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { type Definition, MAX_LABEL_LENGTH, OVERFLOW, sampleOf } from "./definition.ts";
import type { EntryList } from "./entry_list.ts";
import { type Given, LabelTree } from "./label_tree.ts";
import {
  CounterSeries,
  GaugeSeries,
  HistogramSeries,
  LatestSeries,
  type Parent,
  type Series,
  startTimer,
} from "./series.ts";
import type { FamilySample } from "./types.ts";

type Parts = ConstructorParameters<typeof Series>;

export abstract class SeriesFamily<S extends Series = Series> implements Parent {
  readonly name: string;
  readonly definition: Definition;
  readonly labels: (given: Given) => S;
  readonly #serial: number;
  readonly #entries: EntryList;
  readonly #names: readonly string[];
  readonly #tree = new LabelTree<S>();
  readonly #series = new Set<S>();
  readonly #reported = new Set<string>();
  #unlabelled: S | undefined = undefined;

  /** `serial` is that of its definition's entry. */
  constructor(definition: Definition, serial: number, entries: EntryList) {
    this.name = definition.name;
    this.definition = definition;
    this.#serial = serial;
    this.#entries = entries;
    this.#names = definition.labels;
    this.labels = this.#tree.finder(definition.labels, (given) => this.#findOrAdd(given));
  }

  protected abstract create(...parts: Parts): S;

  get [Symbol.toStringTag](): string {
    return "Family";
  }

  protected get unlabelled(): S {
    return this.#unlabelled ??= this.labels({});
  }

  remove(given: Given): boolean {
    const path = this.#pathOf(given);
    const series = this.#tree.get(path);
    if (series === undefined) return false;
    this.#tree.delete(path);
    this.#series.delete(series);
    this.#entries.remove(series);
    if (series === this.#unlabelled) this.#unlabelled = undefined;
    return true;
  }

  sample(): FamilySample {
    const { name, type, help } = this.definition;
    const series = Array.from(
      this.#series,
      ({ labels, numbers }) => sampleOf(this.definition, labels, numbers),
    );
    return { name, type, help, series };
  }

  reportOnce(topic: string, error: () => Error): void {
    if (this.#reported.has(topic)) return;
    this.#reported.add(topic);
    this.#entries.report(error());
  }

  #findOrAdd(given: Given): S {
    const path = this.#pathOf(given);
    return this.#tree.get(path) ?? this.#add(path) ?? this.#overflow();
  }

  #pathOf(given: Given): string[] {
    const names = this.#names;
    if (typeof given !== "object" || given === null) {
      const form = `{ ${names.join(", ")} }`;
      throw new TypeError(`Cannot label ${quote(this.name)} with ${kindOf(given)}: give ${form}`);
    }
    for (const name in given) {
      if (names.includes(name)) continue;
      this.reportOnce(
        "label",
        () =>
          new TypeError(`Cannot use label ${quote(name)}: ${quote(this.name)} has no such label`),
      );
    }
    return names.map((name) => textOf(given[name]));
  }

  #overflow(): S {
    const path = this.#names.map(() => OVERFLOW);
    return this.#tree.get(path) ?? this.#add(path, true)!;
  }

  #add(path: string[], isReserved = this.#names.length === 0): S | undefined {
    // Half a surrogate pair has no UTF-8, so two such values would look alike.
    if (path.some((text) => text.length > MAX_LABEL_LENGTH || !text.isWellFormed())) {
      this.reportOnce("length", () =>
        new LimitError(
          `Cannot label ${quote(this.name)} with over ${MAX_LABEL_LENGTH} characters, or with ` +
            `broken text: such values are counted as ${OVERFLOW}`,
        ));
      return undefined;
    }
    if (!isReserved && !this.#entries.hasRoom(this.name)) return undefined;
    const labels = Object.fromEntries(this.#names.map((name, index) => [name, path[index]!]));
    const series = this.create(
      ...this.#entries.describe([this.#serial, ...Object.values(labels)]),
      Object.freeze(labels),
      this,
    );
    this.#tree.set(path, series);
    this.#series.add(series);
    this.#entries.add(series);
    return series;
  }
}

function textOf(value: unknown): string {
  try {
    return String(value ?? "");
  } catch {
    // Such as an object with no prototype, which a query parser may give.
    return OVERFLOW;
  }
}

export class CounterFamily extends SeriesFamily<CounterSeries> {
  protected create(...parts: Parts): CounterSeries {
    return new CounterSeries(...parts);
  }

  get value(): number {
    return this.unlabelled.value;
  }

  increment(amount?: number): void {
    this.unlabelled.increment(amount);
  }
}

export class GaugeFamily extends SeriesFamily<GaugeSeries> {
  protected create(...parts: Parts): GaugeSeries {
    return new (this.definition.aggregate === "latest" ? LatestSeries : GaugeSeries)(...parts);
  }

  get value(): number {
    return this.unlabelled.value;
  }

  set(value: number): void {
    this.unlabelled.set(value);
  }

  increment(amount?: number): void {
    this.unlabelled.increment(amount);
  }

  decrement(amount?: number): void {
    this.unlabelled.decrement(amount);
  }

  track<T>(work: () => T): T {
    return this.unlabelled.track(work);
  }
}

export class BucketFamily extends SeriesFamily<HistogramSeries> {
  readonly #bounds = Float64Array.of(...this.definition.buckets, Infinity);

  protected create(...parts: Parts): HistogramSeries {
    return new HistogramSeries(this.#bounds, ...parts);
  }

  observe(value: number): void {
    this.unlabelled.observe(value);
  }

  startTimer(): (labels?: Given) => number {
    // As an event's listener it may be given anything, which is no label of a family that has none.
    const hasLabels = this.definition.labels.length > 0;
    return startTimer((labels) => hasLabels && labels ? this.labels(labels) : this.unlabelled);
  }
}
