/** Keeps a family in step with figures that are made elsewhere: by `collect`, or by prom-client. */

import { LimitError } from "../../rpc/core/mod.ts";
import { canHaveLabels, keyOf, type LabelSet, OVERFLOW, overflowLabels } from "./definition.ts";
import { Entry } from "./entry.ts";
import { addendsIn, canFollow, numbersIn, type Row } from "./numbers.ts";
import type { SeriesSet } from "./series_set.ts";

class MirroredSeries extends Entry {
  readonly labels: LabelSet;

  constructor(set: SeriesSet, labels: LabelSet) {
    super(set.describe(labels), numbersIn(set.definition));
    this.labels = Object.freeze(labels);
  }

  assign(numbers: ArrayLike<number>): void {
    for (let index = 0; index < numbers.length; index++) this.put(index, numbers[index]!);
  }
}

/**
 * A collector often empties its family and fills it again. Readers see only the result, so to them
 * a series that comes back has never left, and its count has not started again.
 */
export class Mirror {
  readonly set: SeriesSet;
  /** By the key of their labels. */
  readonly #series = new Map<string, MirroredSeries>();
  readonly #keys = new WeakMap<LabelSet, string>();
  readonly #overflowLabels: LabelSet;
  readonly #overflowKey: string;
  readonly #zeros: Float64Array;

  /** `constants` are the labels that the overflow series keeps. */
  constructor(set: SeriesSet, constants: LabelSet) {
    this.set = set;
    this.#overflowLabels = { ...overflowLabels(set.definition), ...constants };
    this.#overflowKey = keyOf(this.#overflowLabels);
    this.#zeros = new Float64Array(numbersIn(set.definition));
  }

  /** Makes the family's series equal to these. */
  update(rows: Iterable<Row>): void {
    const byKey = new Map<string, Row>();
    for (const row of rows) {
      const key = this.#keyOf(row.labels);
      byKey.set(key, this.#sum(byKey.get(key), row));
    }
    let overflow = byKey.get(this.#overflowKey);
    byKey.delete(this.#overflowKey);
    for (const key of this.#series.keys()) {
      if (!byKey.has(key) && key !== this.#overflowKey) this.#remove(key);
    }
    for (const [key, row] of byKey) {
      if (this.#series.has(key) || this.#admits(row.labels)) this.#write(key, row);
      else overflow = this.#sum(overflow, row);
    }
    if (overflow === undefined) this.#remove(this.#overflowKey);
    else {this.#write(this.#overflowKey, {
        labels: this.#overflowLabels,
        numbers: overflow.numbers,
      });}
  }

  /** Most series come again with the same object as their labels. */
  #keyOf(labels: LabelSet): string {
    const known = this.#keys.get(labels);
    if (known !== undefined) return known;
    const key = keyOf(labels);
    this.#keys.set(labels, key);
    return key;
  }

  #admits(labels: LabelSet): boolean {
    if (canHaveLabels(this.set.definition, labels)) return this.set.hasRoom();
    this.set.reportOnce("labels", (name) =>
      new LimitError(
        `Cannot keep a series of ${name} whose labels are too long or malformed: it is counted ` +
          `as ${OVERFLOW}`,
      ));
    return false;
  }

  #write(key: string, { labels, numbers }: Row): void {
    const { set } = this;
    if (!canFollow(set.definition, this.#zeros, numbers)) {
      return set.reportOnce(
        "value",
        (name) => new RangeError(`Cannot count ${numbers[0]} in ${name}: it keeps its last value`),
      );
    }
    let series = this.#series.get(key);
    if (series === undefined) {
      series = new MirroredSeries(set, labels);
      // Before it is added, so that no reader sees a gauge at 0.
      series.assign(numbers);
      this.#series.set(key, series);
      return set.add(series);
    }
    if (!canFollow(set.definition, series.numbers, numbers)) set.restart(series);
    series.assign(numbers);
  }

  #remove(key: string): void {
    const series = this.#series.get(key);
    if (series !== undefined) this.set.remove(series);
    this.#series.delete(key);
  }

  #sum(row: Row | undefined, other: Row): Row {
    if (row === undefined) return other;
    const numbers = Array.from(row.numbers);
    const addends = addendsIn(this.set.definition);
    for (let index = 0; index < addends; index++) numbers[index]! += other.numbers[index]!;
    return { labels: row.labels, numbers };
  }
}
