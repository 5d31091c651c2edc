/** Makes `top`'s report of two readings: values, rates, percentiles, and who is stuck. */

import type { FamilySample, Sample, SeriesSample } from "../metrics/mod.ts";

export interface Reading extends Sample {
  readonly families: FamilySample[];
}

type Values = Record<string, number>;

export interface Figures {
  readonly values: Values;
  /** The rise of each counter in a second. */
  readonly rates: Values;
}

export interface WorkerFigures extends Figures {
  readonly id: number;
  readonly processId: number;
  readonly service: string;
  readonly stuckSeconds?: number;
}

export interface SeriesFigures {
  readonly name: string;
  readonly type: string;
  readonly service: string;
  readonly labels: Record<string, string>;
  /** Of a histogram, the count of observations. */
  readonly value: number;
  readonly rate?: number;
  /** Of the observations in the last interval or, if there were none, of all. */
  readonly percentiles?: { p50: number; p90: number; p99: number; of: "recent" | "all" };
}

export interface Report {
  readonly services: Record<string, Figures>;
  readonly workers: WorkerFigures[];
  /** Absent if there are none. */
  readonly series?: SeriesFigures[];
}

/** Whatever a peer sent, with only its numbers kept. */
function numbers(values: unknown): Values {
  const isNumber = (value: unknown) => typeof value === "number" || typeof value === "bigint";
  const entries = Object.entries(Object(values)).filter(([, value]) => isNumber(value));
  return Object.fromEntries(entries.map(([name, value]) => [name, Number(value)]));
}

export function compare(now: Reading, before: Reading | undefined, seconds: number): Report {
  const figures = (current: unknown, earlier: unknown): Figures => {
    const [values, old] = [numbers(current), numbers(earlier)];
    const known = now.counters.filter((name) =>
      Object.hasOwn(values, name) && Object.hasOwn(old, name)
    );
    const rate = (name: string) => Math.max(values[name]! - old[name]!, 0) / seconds;
    return { values, rates: Object.fromEntries(known.map((name) => [name, rate(name)])) };
  };
  const services = new Map(Object.entries(before?.services ?? {}));
  const workers = new Map(before?.workers.map(({ id, values }) => [id, values]));
  // Unless more is asked for, only `stuck_seconds` comes by worker.
  const stuck = new Map(
    now.families.flatMap(({ series }) => series).map(({ worker, value }) => [worker, value]),
  );
  const series = compareSeries(now, before, seconds);
  return {
    services: Object.fromEntries(
      Object.entries(now.services).map((
        [name, values],
      ) => [name, figures(values, services.get(name))]),
    ),
    workers: now.workers.map(({ id, processId, service, values }) => ({
      id: Number(id),
      processId: Number(processId),
      service: String(service),
      ...figures(values, workers.get(id)),
      ...stuck.has(id) && { stuckSeconds: Number(stuck.get(id)) },
    })),
    ...series.length > 0 && { series },
  };
}

function seriesByKey({ families }: Reading): Map<string, [FamilySample, SeriesSample]> {
  const found = new Map<string, [FamilySample, SeriesSample]>();
  for (const family of families) {
    for (const series of family.series) {
      const { service, labels, buckets, worker } = series;
      if (worker !== undefined) continue;
      found.set(JSON.stringify([family.name, service, labels, buckets]), [family, series]);
    }
  }
  return found;
}

function compareSeries(now: Reading, before: Reading | undefined, seconds: number) {
  const earlier = before && seriesByKey(before);
  const sorted = [...seriesByKey(now)].sort(([a], [b]) => a < b ? -1 : 1);
  return sorted.map(([key, [{ name, type }, series]]): SeriesFigures => {
    const old = earlier?.get(key)?.[1];
    const valueOf = (series?: SeriesSample) => Number(series?.counts?.at(-1) ?? series?.value ?? 0);
    const [value, rise] = [valueOf(series), valueOf(series) - valueOf(old)];
    const { counts, buckets = [] } = series;
    const recent = earlier && rise > 0 &&
      counts?.map((count, at) => count - (old?.counts?.[at] ?? 0));
    const at = (share: number) => quantile(share, buckets, recent || counts!);
    return {
      name: String(name),
      type: String(type),
      service: String(series.service),
      labels: Object(series.labels),
      value,
      ...earlier && type !== "gauge" && { rate: Math.max(rise, 0) / seconds },
      ...counts && value > 0 &&
        {
          percentiles: { p50: at(0.5), p90: at(0.9), p99: at(0.99), of: recent ? "recent" : "all" },
        },
    };
  });
}

/** As Prometheus estimates it: evenly within a bucket, and never beyond the highest bound. */
function quantile(share: number, bounds: readonly number[], counts: number[]): number {
  const rank = share * counts.at(-1)!;
  const index = counts.findIndex((count) => count >= rank);
  if (index >= bounds.length) return bounds.at(-1) ?? NaN;
  const high = bounds[index]!;
  const [low, below] = [bounds[index - 1] ?? Math.min(high, 0), counts[index - 1] ?? 0];
  return low + (high - low) * (rank - below) / (counts[index]! - below);
}
