/** Makes the supervisor's figures: one series of the many that its workers have. */

import type { Definition } from "../series/definition.ts";
import { type DraftSample, sampleOf } from "../series/numbers.ts";
import type { FamilySample } from "../series/types.ts";
import type { AreaTracker, KnownSeries } from "./area_tracker.ts";
import type { Member } from "./member.ts";
import { accumulates, type FamilyTotal, nameKeyOf, type SeriesTotal } from "./totals.ts";

const sum = (values: number[]) => values.reduce((a, b) => a + b);

const RULES = {
  sum,
  average: (values: number[]) => sum(values) / values.length,
  min: (values: number[]) => values.reduce((a, b) => Math.min(a, b)),
  max: (values: number[]) => values.reduce((a, b) => Math.max(a, b)),
  first: (values: number[]) => values[0]!,
  // It is never combined across workers, only within one, whose series can share an overflow.
  omit: sum,
};

/** Each service's series, and each worker's own: all if `byWorker`, or else what has no total. */
export function aggregate(
  shown: ReadonlySet<FamilyTotal>,
  trackers: ReadonlyMap<Member, AreaTracker>,
  byWorker: boolean,
): FamilySample[] {
  const families = new Map<string, FamilySample>();
  const add = ({ definition, service }: FamilyTotal, series: DraftSample) => {
    const { name, type, help, included } = definition;
    const key = nameKeyOf(definition);
    if (!families.has(key)) {
      families.set(key, { name, type, help, series: [], ...included && { included } });
    }
    series.service = service;
    families.get(key)!.series.push(series);
  };

  const live = group(trackers.values(), (definition) => !accumulates(definition));
  for (const family of shown) {
    const { definition } = family;
    if (definition.aggregate === "omit") continue;
    for (const total of family.series.values()) {
      const series = accumulates(definition)
        ? sampleOf(definition, total.labels, total.numbers)
        : combine(total, live.get(total)!);
      if (definition.type === "summary") delete series.quantiles;
      add(family, series);
    }
  }
  for (const [{ id }, tracker] of trackers) {
    for (const [total, parts] of group([tracker], (each) => byWorker || staysByWorker(each))) {
      if (!shown.has(total.family)) continue;
      const series = combine(total, parts);
      series.worker = id;
      add(total.family, series);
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
  result.value = rule(parts.map(({ numbers }) => numbers[0]!));
  if (result.counts !== undefined) {
    const all = parts.map((part) => sampleOfPart(part).counts!);
    result.counts = result.counts.map((_, at) => rule(all.map((counts) => counts[at]!)));
  }
  return result;
}
