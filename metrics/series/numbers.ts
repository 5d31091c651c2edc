/**
 * The numbers of a series, and what they mean.
 *
 * | Type      | Numbers                                              |
 * | --------- | ---------------------------------------------------- |
 * | counter   | The value                                            |
 * | gauge     | The value and, for `latest`, when it was set         |
 * | histogram | The sum, then a count for each bucket alone          |
 * | summary   | The sum, the count, then the value of each quantile  |
 */

import type { Definition, LabelSet } from "./definition.ts";
import type { SeriesSample } from "./types.ts";

/** A series at one moment. */
export interface Row {
  readonly labels: LabelSet;
  readonly numbers: ArrayLike<number>;
}

export type DraftSample = { -readonly [Key in keyof SeriesSample]: SeriesSample[Key] };

export function numbersIn(definition: Definition): number {
  return definition.type === "gauge" ? 2 : addendsIn(definition) + definition.quantiles.length;
}

/** How many of the numbers, from the first on, can be added to those of another series. */
export function addendsIn({ type, buckets }: Definition): number {
  return type === "counter" || type === "gauge" ? 1 : buckets.length + 2;
}

/**
 * Whether the numbers at `at` can be a later reading of `before`. Counts only rise, and those of
 * observations are whole, which stray bytes seldom manage.
 */
export function canFollow(
  definition: Definition,
  before: ArrayLike<number>,
  numbers: ArrayLike<number>,
  at = 0,
): boolean {
  if (definition.type === "gauge") return true;
  const first = numbers[at]!;
  if (definition.type === "counter") return first >= before[0]! && first < 2 ** 80;
  for (let index = addendsIn(definition) - 1; index > 0; index--) {
    const count = numbers[at + index]!;
    if (!Number.isSafeInteger(count) || count < before[index]!) return false;
  }
  return Math.abs(first) < 2 ** 120;
}

/** A histogram's count comes from its buckets, so the two agree. */
export function sampleOf(
  { type, buckets, quantiles }: Definition,
  labels: LabelSet,
  numbers: ArrayLike<number>,
): DraftSample {
  const value = numbers[0]!;
  if (type === "counter" || type === "gauge") return { labels, value };
  const counts: number[] = [];
  let count = 0;
  for (let bucket = 0; bucket <= buckets.length; bucket++) {
    count += numbers[bucket + 1]!;
    counts.push(count);
  }
  if (type === "histogram") return { labels, value, buckets, counts };
  const values = quantiles.map((quantile, at) => ({ quantile, value: numbers[at + 2]! }));
  return { labels, value, counts, quantiles: values };
}
