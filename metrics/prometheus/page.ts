/** Gives the figures of a registry or a supervisor to Prometheus, as a page of text. */

import { choiceOption } from "../../codec/internal.ts";
import { type Naming, render, type Section } from "./text.ts";
import { catalogOf, Registry } from "../registry.ts";
import type { FamilySample, SeriesSample } from "../series/types.ts";
import { counterTest } from "../supervisor/ledger.ts";
import type { Sample } from "../supervisor/sample.ts";

/** What has figures: a registry, or a supervisor. */
export type MetricSource = Registry | { sample(): Sample };

/** Options for Prometheus text. */
export interface PrometheusOptions {
  /** The start of each name that is not included. Default: `packbus`, or none with exact names. */
  prefix?: string;
  /** `"conventional"` (default) makes snake case, and ends a counter in `_total`. `"exact"` does neither. */
  names?: "conventional" | "exact";
  /** For a registry, the flat metrics that are counters. Default: those named `total` or `*_total`. */
  counters?: readonly string[];
  /** For a supervisor, adds each worker's own figures as `<prefix>_worker_<name>`. */
  workers?: boolean;
  /** A description for each flat metric. */
  help?: Record<string, string>;
}

/** The figures in Prometheus's text format, version 0.0.4. It waits for no collector. */
export function toPrometheus(source: MetricSource, options: PrometheusOptions = {}): string {
  const { collect } = source as { collect?(options: { workers: boolean }): FamilySample[] };
  const families = collect?.call(source, { workers: options.workers ?? false }) ?? [];
  return pageOf(source, families, options);
}

/** The same text, but it waits if a registry has asynchronous collectors. */
export function scrape(source: MetricSource, options: PrometheusOptions): string | Promise<string> {
  if (!(source instanceof Registry)) return toPrometheus(source, options);
  const catalog = catalogOf(source);
  const page = () => pageOf(source, catalog.sample(), options);
  return catalog.refresh()?.then(page) ?? page();
}

export function namingOf({ names, prefix }: PrometheusOptions): Naming {
  const isExact = choiceOption("names", names, ["conventional", "exact"]) === "exact";
  return { isExact, prefix: prefix === undefined && !isExact ? "packbus" : prefix ?? "" };
}

function pageOf(
  source: MetricSource,
  families: FamilySample[],
  options: PrometheusOptions,
): string {
  const { help = {}, workers = false } = options;
  const sections = [
    ...flatSections(source, options),
    ...families.flatMap((family) => sectionsOf(family, workers)),
  ];
  const helpOf = ({ name, help: own }: Section) =>
    Object.hasOwn(help, name) ? help[name]! : own || name;
  const described = sections.map((section) => ({ ...section, help: helpOf(section) }));
  return render(described, namingOf(options));
}

/** Workers' figures get a name of their own, so that a sum over one name counts nothing twice. */
function sectionsOf(family: FamilySample, showsWorkers: boolean): Section[] {
  let main = family.series.filter(({ worker }) => worker === undefined);
  let byWorker = family.series.filter(({ worker }) => worker !== undefined);
  if (family.included) {
    // What has no total keeps its name, and gets the label `worker`.
    if (main.length === 0) main = byWorker;
    else if (family.type === "summary") main = [...main, ...byWorker.map(quantilesOnly)];
    if (!showsWorkers) byWorker = [];
  }
  const sections: Section[] = [
    { ...family, scope: "", series: main },
    { ...family, scope: "worker", series: byWorker },
  ];
  // prom-client describes a metric before it has a series, too.
  return sections.filter(({ series, scope }) => series.length > 0 || (family.included && !scope));
}

function quantilesOnly(series: SeriesSample): SeriesSample {
  return { ...series, counts: undefined };
}

function flatSections(source: MetricSource, options: PrometheusOptions): Section[] {
  const sample = source instanceof Registry ? undefined : source.sample();
  const isCounter = counterTest(sample?.counters ?? options.counters);
  const sections = new Map<string, Section>();
  const add = (values: Record<string, number>, whose: Partial<SeriesSample>) => {
    const scope = whose.worker === undefined ? "" : "worker";
    for (const [name, value] of Object.entries(values)) {
      const key = `${scope}:${name}`;
      if (!sections.has(key)) {
        const type = key !== ":worker_count" && isCounter(name) ? "counter" : undefined;
        sections.set(key, { scope, name, type, help: "", series: [] });
      }
      sections.get(key)!.series.push({ labels: {}, ...whose, value });
    }
  };
  if (source instanceof Registry) add(source.values, { labels: catalogOf(source).labels });
  for (const [service, values] of Object.entries(sample?.services ?? {})) add(values, { service });
  if (options.workers) {
    for (const { id, service, values } of sample?.workers ?? []) {
      add(values, { service, worker: id });
    }
  }
  return [...sections.values()];
}
