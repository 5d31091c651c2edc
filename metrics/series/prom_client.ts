/**
 * Reads a metric of prom-client's.
 *
 * Its public way, `get()`, gives a promise, and an exiting process runs no promise. So this reads
 * the fields in which versions 13 to 15 keep their figures, and calls `get()` only on a metric
 * that lacks them.
 */

import { andThen } from "./collector.ts";
import { keyOf, type LabelSet, MAX_HELP_LENGTH, type Parts } from "./definition.ts";
import type { Row } from "./numbers.ts";
import type { PromClientRegistry } from "./types.ts";

type RawLabels = Readonly<Record<string, unknown>>;

export interface PromRegistry extends PromClientRegistry {
  getMetricsAsArray(): PromMetric[];
  readonly contentType?: string;
  readonly _defaultLabels?: RawLabels;
}

interface Heading {
  readonly name: string;
  readonly help?: string;
  readonly type?: string;
  readonly aggregator?: string;
}

export interface PromMetric extends Heading {
  readonly labelNames?: readonly string[];
  readonly hashMap?: Record<string, StoredSeries>;
  readonly upperBounds?: readonly number[];
  readonly percentiles?: readonly number[];
  readonly pruneAgedBuckets?: boolean;
  collect?(): unknown;
  get(): Answer | Promise<Answer>;
}

/** A counter or a gauge has `value`. The others have a sum, a count, and buckets or a digest. */
interface StoredSeries {
  readonly labels?: RawLabels;
  readonly value: number;
  readonly sum: number;
  readonly count: number;
  readonly bucketValues: Record<string, number>;
  readonly td: { size(): number; percentile(quantile: number): number | undefined };
}

/** What `get()` gives: one value for each line of Prometheus's text. */
interface Answer extends Heading {
  readonly values?: readonly { metricName?: string; labels?: RawLabels; value: number }[];
}

/** A metric at one moment. */
export interface Reading {
  readonly parts: Parts;
  readonly rows: readonly Row[];
}

/** Runs the metric's collector, and hands its figures to `use`: at once, or by the promise. */
type Reader = (use: (reading: Reading) => void) => unknown;

export function readerOf(registry: PromRegistry, metric: PromMetric, defaults: LabelSet): Reader {
  const labelsOf = (labels: RawLabels | undefined) => {
    const texts: Record<string, string> = { ...defaults };
    for (const source of [registry._defaultLabels, labels]) {
      for (const name in source) texts[name] = String(source[name]);
    }
    return texts;
  };
  const readingOf = (heading: Heading, { parts, rows }: Reading): Reading => {
    const labels = [...new Set(metric.labelNames ?? Object.keys(rows[0]?.labels ?? {}))];
    return { parts: { ...partsIn(registry, heading), labels, ...parts }, rows };
  };
  if (metric.hashMap === undefined) {
    return (use) =>
      andThen(metric.get(), (answer) => use(readingOf(answer, readAnswer(answer, labelsOf))));
  }

  // Labels would be most of the work, so each series keeps its own while the defaults stay.
  let known = new WeakMap<StoredSeries, LabelSet>();
  let knownDefaults = "";
  const labelsOfSeries = (series: StoredSeries) => {
    const labels = known.get(series) ?? labelsOf(series.labels);
    known.set(series, labels);
    return labels;
  };
  return (use) =>
    andThen(metric.collect?.(), () => {
      const currentDefaults = keyOf(labelsOf({}));
      if (currentDefaults !== knownDefaults) known = new WeakMap();
      knownDefaults = currentDefaults;
      const { name, help, aggregator } = metric;
      const heading = { name, help, aggregator, type: typeOf(metric) };
      use(readingOf(heading, readStore(metric, labelsOfSeries)));
    });
}

/** Older versions have no field `type`, but only a gauge can be set. */
function typeOf(metric: PromMetric): string {
  if (metric.upperBounds !== undefined) return "histogram";
  if (metric.percentiles !== undefined) return "summary";
  return metric.type ?? ("set" in metric ? "gauge" : "counter");
}

function partsIn(registry: PromRegistry, { name, help = "", type, aggregator }: Heading): Parts {
  // Under OpenMetrics, prom-client takes the ending off a counter's name, and prints it itself.
  const addsEnding = type === "counter" && registry.contentType?.includes("openmetrics");
  return {
    name: addsEnding ? `${name.replace(/_total$/, "")}_total` : name,
    type: type === "counter" || type === "histogram" || type === "summary" ? type : "gauge",
    help: String(help).slice(0, MAX_HELP_LENGTH),
    aggregate: aggregator,
    included: true,
  };
}

function readStore(metric: PromMetric, labelsOf: (series: StoredSeries) => LabelSet): Reading {
  const { hashMap, upperBounds, percentiles } = metric;
  const buckets = upperBounds?.filter((bound) => bound !== Infinity);
  const bucketKeys = buckets?.map(String);
  const rows: Row[] = [];
  for (const hash of Object.keys(hashMap!)) {
    const series = hashMap![hash]!;
    const { sum, count, td } = series;
    let numbers = [series.value];
    if (bucketKeys !== undefined) {
      numbers = [sum];
      let beyondBounds = count;
      for (const key of bucketKeys) {
        const inBucket = series.bucketValues[key]!;
        numbers.push(inBucket);
        beyondBounds -= inBucket;
      }
      numbers.push(beyondBounds);
    } else if (percentiles !== undefined) {
      // `get()` would have dropped it, and nothing else does.
      if (metric.pruneAgedBuckets && td.size() === 0) {
        delete hashMap![hash];
        continue;
      }
      numbers = [sum, count, ...percentiles.map((quantile) => td.percentile(quantile) || 0)];
    }
    rows.push({ labels: labelsOf(series), numbers });
  }
  return { parts: { buckets, quantiles: percentiles }, rows };
}

function readAnswer(
  { name, type, values = [] }: Answer,
  labelsOf: (labels?: RawLabels) => LabelSet,
): Reading {
  if (type !== "histogram" && type !== "summary") {
    const rows = values.map(({ labels, value }) => ({
      labels: labelsOf(labels),
      numbers: [value],
    }));
    return { parts: {}, rows };
  }
  // A series has a line for its sum, one for its count, and one for each bound or quantile.
  const pointLabel = type === "histogram" ? "le" : "quantile";
  type Lines = { labels: LabelSet; sum: number; count: number; points: Map<number, number> };
  const series = new Map<string, Lines>();
  const allPoints = new Set<number>();
  for (const { metricName, labels: given, value } of values) {
    const { [pointLabel]: point, ...rest } = given ?? {};
    const labels = labelsOf(rest);
    const key = keyOf(labels);
    const lines = series.get(key) ?? { labels, sum: 0, count: 0, points: new Map() };
    series.set(key, lines);
    if (metricName === `${name}_sum`) lines.sum = value;
    else if (metricName === `${name}_count`) lines.count = value;
    else if (Number.isFinite(Number(point))) {
      lines.points.set(Number(point), value);
      allPoints.add(Number(point));
    }
  }
  const points = [...allPoints].sort((a, b) => a - b);
  const rows = Array.from(series.values(), ({ labels, sum, count, points: own }) => {
    const figures = points.map((point) => own.get(point) ?? NaN);
    if (type === "summary") return { labels, numbers: [sum, count, ...figures] };
    const counts = [...figures, count].map((upTo, at) => upTo - (figures[at - 1] ?? 0));
    return { labels, numbers: [sum, ...counts] };
  });
  return { parts: type === "summary" ? { quantiles: points } : { buckets: points }, rows };
}
