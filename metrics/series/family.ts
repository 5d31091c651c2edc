/** The series that share a name, and what becomes of labels that are new, missing or past a cap. */

import { isPlain, kindOf, quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import {
  type Definition,
  isLabelValue,
  type LabelSet,
  MAX_LABEL_LENGTH,
  OVERFLOW,
} from "./definition.ts";
import { type Given, LabelTree } from "./label_tree.ts";
import { PartialSeries } from "./partial_series.ts";
import {
  CounterSeries,
  GaugeSeries,
  HistogramSeries,
  LatestSeries,
  type Parent,
  type Series,
  startTimer,
  type Timer,
} from "./series.ts";
import type { SeriesSet } from "./series_set.ts";

type SeriesParts = ConstructorParameters<typeof Series>;

export abstract class BaseFamily<S extends Series = Series> {
  readonly name: string;
  /** As the user gave it, without the registry's labels. */
  readonly definition: Definition;
  readonly labels: (given: Given) => S;
  readonly #set: SeriesSet;
  readonly #parent: Parent;
  readonly #names: readonly string[];
  readonly #defaults: LabelSet;
  readonly #tree = new LabelTree<S>();
  #unlabelled: S | undefined = undefined;

  constructor(definition: Definition, set: SeriesSet, defaults: LabelSet) {
    this.name = definition.name;
    this.definition = definition;
    this.#set = set;
    this.#parent = { set, relabel: (series, given) => this.#relabel(series as S, given) };
    this.#names = definition.labels;
    this.#defaults = defaults;
    this.labels = this.#tree.finder(definition.labels, (given) => this.#find(given));
    this.#showZero();
  }

  /** Sets every series to 0. Their handles stay in use. */
  static reset(family: BaseFamily): void {
    for (const series of family.#set.series) family.#set.restart(series);
  }

  protected abstract create(...parts: SeriesParts): S;

  get [Symbol.toStringTag](): string {
    return "Family";
  }

  remove(given: Given): boolean {
    const path = this.#pathOf(given);
    const series = this.#tree.get(path);
    if (series === undefined) return false;
    this.#tree.delete(path);
    this.#set.remove(series);
    if (series === this.#unlabelled) this.#unlabelled = undefined;
    return true;
  }

  clear(): void {
    this.#tree.clear();
    for (const series of this.#set.series) this.#set.remove(series);
    this.#unlabelled = undefined;
    this.#showZero();
  }

  protected get unlabelled(): S {
    return this.#unlabelled ??= this.#findOrAdd(this.#pathOf({}));
  }

  /** Starts a clock. The labels of its end go over those of its start. */
  protected timer(start: unknown): Timer {
    return startTimer((end) => {
      // As an event's listener it may be given anything, which is no label of a family with none.
      const given = this.#names.length > 0 && this.#merge(start, end);
      return given ? this.#whole(given as Given) : this.unlabelled;
    });
  }

  /** A count shows from the start. A gauge's 0 would pass for a value under `min` or `max`. */
  #showZero(): void {
    if (this.#names.length === 0 && this.definition.aggregate === "sum") this.#findOrAdd([]);
  }

  #merge(start: unknown, end: unknown): unknown {
    if (typeof start !== "object" || start === null) return end;
    if (typeof end !== "object" || end === null) return start;
    const merged: Record<string, unknown> = { ...start, ...end };
    for (const name of this.#names) merged[name] = (end as Given)[name] ?? (start as Given)[name];
    return merged;
  }

  /** Where a timer that was started on `series` belongs, if it is stopped with `given`. */
  #relabel(series: S, given: unknown): S {
    if (typeof given !== "object" || given === null || !isPlain(given)) return series;
    const names = this.#names;
    // A timer with all its labels may be a callback, as in `promise.then(stop)`, and get any object.
    const isComplete = names.every((name) => series.labels[name] !== "");
    if (isComplete && !Object.keys(given).every((key) => names.includes(key))) return series;
    const start = Object.fromEntries(names.map((name) => [name, series.labels[name]]));
    return this.#whole(this.#merge(start, given) as Given);
  }

  /** What `labels` does when its quick way finds nothing. */
  #find(given: Given): S {
    const path = this.#pathOf(given);
    const isPartial = this.definition.type !== "counter" &&
      this.#names.some((name) => !(name in given));
    if (!isPartial || this.#tree.get(path)) return this.#findOrAdd(path);
    const start = Object.fromEntries(this.#names.map((name, at) => [name, path[at]]));
    const partial = new PartialSeries(() => this.#findOrAdd(path), () => this.timer(start));
    return partial as unknown as S;
  }

  /** The series itself, even if labels are left out. */
  #whole(given: Given): S {
    const series = this.labels(given);
    return series instanceof PartialSeries ? this.#findOrAdd(this.#pathOf(given)) : series;
  }

  #findOrAdd(path: string[]): S {
    const known = this.#tree.get(path);
    if (known !== undefined) return known;
    if (this.#names.length === 0 || this.#admits(path)) return this.#add(path);
    const overflow = this.#names.map(() => OVERFLOW);
    return this.#tree.get(overflow) ?? this.#add(overflow);
  }

  /** The values of the family's labels, in order and as text. */
  #pathOf(given: Given): string[] {
    const names = this.#names;
    if (typeof given !== "object" || given === null) {
      const form = `{ ${names.join(", ")} }`;
      throw new TypeError(`Cannot label ${quote(this.name)} with ${kindOf(given)}: give ${form}`);
    }
    for (const label in given) {
      if (names.includes(label)) continue;
      this.#set.reportOnce(
        "label",
        (name) => new TypeError(`Cannot use label ${quote(label)}: ${name} has no such label`),
      );
    }
    const defaults = this.#defaults;
    return names.map((name) =>
      textOf(given[name]) || (Object.hasOwn(defaults, name) ? defaults[name]! : "")
    );
  }

  #admits(path: string[]): boolean {
    if (path.every((text) => isLabelValue(text))) return this.#set.hasRoom();
    this.#set.reportOnce("length", (name) =>
      new LimitError(
        `Cannot label ${name} with over ${MAX_LABEL_LENGTH} characters, or with broken text: ` +
          `such values are counted as ${OVERFLOW}`,
      ));
    return false;
  }

  #add(path: string[]): S {
    const own = Object.fromEntries(this.#names.map((name, at) => [name, path[at]!]));
    const labels = Object.freeze({ ...own, ...this.#defaults, ...own });
    const series = this.create(labels, this.#parent);
    this.#tree.set(path, series);
    this.#set.add(series);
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

export class CounterFamily extends BaseFamily<CounterSeries> {
  protected create(...parts: SeriesParts): CounterSeries {
    return new CounterSeries(...parts);
  }

  get value(): number {
    return this.unlabelled.value;
  }

  increment(amount?: number): void {
    this.unlabelled.increment(amount);
  }
}

export class GaugeFamily extends BaseFamily<GaugeSeries> {
  protected create(...parts: SeriesParts): GaugeSeries {
    const isLatest = this.definition.aggregate === "latest";
    return isLatest ? new LatestSeries(...parts) : new GaugeSeries(...parts);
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

  startTimer(labels?: Given): Timer {
    return this.timer(labels);
  }
}

export class HistogramFamily extends BaseFamily<HistogramSeries> {
  protected create(...parts: SeriesParts): HistogramSeries {
    return new HistogramSeries(...parts);
  }

  observe(value: number): void {
    this.unlabelled.observe(value);
  }

  startTimer(labels?: Given): Timer {
    return this.timer(labels);
  }
}
