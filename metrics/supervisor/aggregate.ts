/** Makes the supervisor's figures: one series of the many that its workers have. */

import type { Definition } from "../series/definition.ts";
import { type DraftSample, sampleOf } from "../series/numbers.ts";
import type { FamilySample } from "../series/types.ts";
import type { AreaTracker, KnownSeries } from "./area_tracker.ts";
import type { Member } from "./member.ts";
import { accumulates, type FamilyTotal, nameKeyOf, type SeriesTotal } from "./totals.ts";

const plus = (a: number, b: number) => a + b;

/** Each takes the value so far, and the next worker's. An average is divided at the end. */
const RULES = {
  sum: plus,
  average: plus,
  min: Math.min,
  max: Math.max,
  first: (a: number) => a,
  // It is never combined across workers, only within one, whose series can share an overflow.
  omit: plus,
};

/** Each service's series, and each worker's own: all if `byWorker`, or else what has no total. */
export function aggregate(
  shown: ReadonlySet<FamilyTotal>,
  trackers: ReadonlyMap<Member, AreaTracker>,
  byWorker: boolean,
): FamilySample[] {
  const families = new Map<string, FamilySample>();
  const seriesOf = ({ definition }: FamilyTotal) => {
    const { name, type, help, included } = definition;
    const key = nameKeyOf(definition);
    if (!families.has(key)) {
      families.set(key, { name, type, help, series: [], ...included && { included } });
    }
    return families.get(key)!.series;
  };

  const live = group(trackers.values(), (definition) => !accumulates(definition));
  for (const family of shown) {
    const { definition } = family;
    if (family.series.size === 0 && !definition.included) continue;
    const list = seriesOf(family);
    if (definition.aggregate === "omit") continue;
    for (const total of family.series.values()) {
      const series = accumulates(definition)
        ? sampleOf(definition, total.labels, total.numbers)
        : combine(total, live.get(total)!);
      if (definition.type === "summary") delete series.quantiles;
      series.service = family.service;
      list.push(series);
    }
  }
  for (const [{ id }, tracker] of trackers) {
    for (const [total, parts] of group([tracker], (each) => byWorker || staysByWorker(each))) {
      if (!shown.has(total.family)) continue;
      const series = combine(total, parts);
      series.service = total.family.service;
      series.worker = id;
      seriesOf(total.family).push(series);
    }
  }
  return [...families.values()];
}

/** Quantiles cannot be added up, and `omit` says not to. */
function staysByWorker({ type, aggregate }: Definition): boolean {
  return type === "summary" || aggregate === "omit";
}

/** The workers' series, by the total that they belong to. */
function group(
  trackers: Iterable<AreaTracker>,
  isWanted: (definition: Definition) => boolean,
): Map<SeriesTotal, KnownSeries[]> {
  const groups = new Map<SeriesTotal, KnownSeries[]>();
  for (const tracker of trackers) {
    if (!tracker.definitions.some(isWanted)) continue;
    for (const series of tracker.series) {
      const { total, family } = series;
      if (total === undefined || !isWanted(family.definition)) continue;
      const known = groups.get(total);
      if (known === undefined) groups.set(total, [series]);
      else known.push(series);
    }
  }
  return groups;
}

function combine({ labels }: SeriesTotal, parts: KnownSeries[]): DraftSample {
  const sampleOfPart = ({ family, numbers }: KnownSeries) =>
    sampleOf(family.definition, labels, numbers);
  const { aggregate } = parts[0]!.family.definition;
  if (aggregate === "latest") {
    return sampleOfPart(parts.reduce((a, b) => b.numbers[1]! > a.numbers[1]! ? b : a));
  }
  const rule = RULES[aggregate];
  const result = sampleOfPart(parts[0]!);
  const { counts } = result;
  for (let index = 1; index < parts.length; index++) {
    const part = parts[index]!;
    result.value = rule(result.value, part.numbers[0]!);
    if (counts === undefined) continue;
    sampleOfPart(part).counts!.forEach((count, at) => counts[at] = rule(counts[at]!, count));
  }
  if (aggregate !== "average") return result;
  result.value /= parts.length;
  if (counts !== undefined) result.counts = counts.map((count) => count / parts.length);
  return result;
}
