/** The families of a registry, by name, and the collectors that keep some of them up to date. */

import { kindOf, limitOption, quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { andThen, Collector, type CollectorSettings } from "./collector.ts";
import {
  define,
  type Definition,
  isLabelName,
  isLabelValue,
  type LabelSet,
  MAX_LABEL_LENGTH,
  OVERFLOW,
  shapeOf,
} from "./definition.ts";
import { EntryList } from "./entry_list.ts";
import { BaseFamily, CounterFamily, GaugeFamily, HistogramFamily } from "./family.ts";
import { Included } from "./included.ts";
import { Mirror } from "./mirror.ts";
import { SeriesSet } from "./series_set.ts";
import type { FamilyOptions, FamilySample } from "./types.ts";

const CLASSES = { counter: CounterFamily, gauge: GaugeFamily, histogram: HistogramFamily };
type OwnType = keyof typeof CLASSES;

const COMMON_OPTIONS = ["help", "labels", "maxSeries", "collect"];
const OPTIONS = {
  counter: COMMON_OPTIONS,
  gauge: [...COMMON_OPTIONS, "aggregate"],
  histogram: [...COMMON_OPTIONS, "buckets"],
};
/** What prom-client calls our options. */
const HINTS = new Map([["labelNames", ": use labels"], ["aggregator", ": use aggregate"]]);

const DEFAULT_MAX_SERIES = 20_000;

type Options = FamilyOptions<string> & { collect?: unknown };

export interface CatalogSettings extends CollectorSettings {
  readonly labels: LabelSet;
  readonly maxFamilies: number;
  /** Of all families together, and the default of each. */
  readonly maxSeries: number | undefined;
}

interface OwnFamily {
  readonly family: BaseFamily;
  /** What readers see: the family's own series or, if it has a collector, a mirror of them. */
  readonly shown: SeriesSet;
  collect: unknown;
}

export class Catalog {
  readonly entries: EntryList;
  readonly included: Included;
  readonly labels: LabelSet;
  readonly #settings: CatalogSettings;
  readonly #families = new Map<string, OwnFamily>();
  readonly #collectors: Collector[] = [];
  /** The entries of the families that have a collector. They are never shared. */
  readonly #drafts: EntryList;
  #hasReported = false;

  constructor(settings: CatalogSettings) {
    const { labels, maxSeries = Infinity, report } = settings;
    this.#settings = settings;
    this.labels = labels;
    this.entries = new EntryList(maxSeries, report);
    this.#drafts = new EntryList(maxSeries, report);
    this.included = new Included({ ...settings, addSet: (each) => this.#addIncluded(each) });
  }

  /** The family with this name. Asking again takes no options, or the same ones. */
  family(type: OwnType, name: string, options: Options | undefined): unknown {
    const known = this.#families.get(name);
    if (known?.shown.definition.type === type && options === undefined) return known.family;
    const definition = defineOwn(type, name, options ?? {});
    const { collect } = options ?? {};
    const fallback = known?.shown.maxSeries ?? this.#defaultMaxSeries;
    const maxSeries = limitOption("maxSeries", options?.maxSeries, fallback);
    if (known === undefined) {
      return this.#hasRoom(name) ? this.#add(definition, maxSeries, collect) : this.#spare(type);
    }
    const wanted = describe(definition, maxSeries, collect ?? known.collect);
    const actual = describe(known.family.definition, known.shown.maxSeries, known.collect);
    if (wanted !== actual) {
      throw new TypeError(`Cannot make ${quote(name)} ${wanted}: it is ${actual}`);
    }
    known.collect = collect ?? known.collect;
    return known.family;
  }

  /** Runs every collector. If some are asynchronous, the promise says when to stop waiting. */
  refresh(): Promise<unknown> | undefined {
    const waits = [...this.#collectors, ...this.included.collectors()]
      .map((collector) => collector.run())
      .filter((wait) => wait !== undefined);
    return waits.length > 0 ? Promise.all(waits) : undefined;
  }

  sample(): FamilySample[] {
    const own = Array.from(this.#families.values(), ({ shown }) => shown);
    return [...own, ...this.included.sets].map((set) => set.sample());
  }

  reset(): void {
    for (const { family } of this.#families.values()) BaseFamily.reset(family);
  }

  get #defaultMaxSeries(): number {
    return this.#settings.maxSeries ?? DEFAULT_MAX_SERIES;
  }

  #whyFull(): string | undefined {
    const { maxFamilies } = this.#settings;
    if (!this.entries.hasBytes) return "the registry is full";
    const count = this.#families.size + this.included.size;
    return count < maxFamilies ? undefined : `there are maxMetrics (${maxFamilies})`;
  }

  #hasRoom(name: string): boolean {
    const reason = this.#whyFull();
    if (reason === undefined) return true;
    if (this.#hasReported) return false;
    this.#hasReported = true;
    const message = `Cannot add ${quote(name)}: ${reason}, so new ones are counted as ${OVERFLOW}`;
    this.#settings.report(new LimitError(message));
    return false;
  }

  /** One family of each type stands in for all that are past the cap. */
  #spare(type: OwnType): BaseFamily {
    const name = `${OVERFLOW}${type}`;
    return this.#families.get(name)?.family ?? this.#add(define({ type, name }), 1, undefined);
  }

  #add(definition: Definition, maxSeries: number, collect: unknown): BaseFamily {
    const { name, type } = definition;
    const labels = [...new Set([...definition.labels, ...Object.keys(this.labels)])];
    const withDefaults = define({ ...definition, labels });
    const shown = new SeriesSet(withDefaults, this.entries, maxSeries);
    const set = collect ? new SeriesSet(withDefaults, this.#drafts, maxSeries) : shown;
    const family = new CLASSES[type as OwnType](definition, set, this.labels);
    const own: OwnFamily = { family, shown, collect };
    this.#families.set(name, own);
    if (set === shown) return family;

    const constants = Object.entries(this.labels).filter(([key]) =>
      !definition.labels.includes(key)
    );
    const mirror = new Mirror(shown, Object.fromEntries(constants));
    const run = () => {
      const result = (own.collect as (family: unknown) => unknown).call(family, family);
      return andThen(result, () => mirror.update(set.series));
    };
    this.#collectors.push(new Collector(name, run, this.#settings));
    return family;
  }

  #addIncluded(definition: Definition): SeriesSet {
    const reason = this.#whyFull();
    if (reason !== undefined) throw new LimitError(reason);
    return new SeriesSet(definition, this.entries, this.#defaultMaxSeries);
  }
}

function defineOwn(type: OwnType, name: string, options: Options): Definition {
  const refuse = (advice: string) =>
    new TypeError(`Cannot make the ${type} ${quote(String(name))}: ${advice}`);
  if (typeof name === "string" && typeof options !== "object") {
    throw refuse("give its options as an object");
  }
  for (const [key, value] of Object.entries(options)) {
    if (OPTIONS[type].includes(key) || value === undefined) continue;
    throw refuse(`it has no option ${quote(key)}${HINTS.get(key) ?? ""}`);
  }
  if (options.collect !== undefined && typeof options.collect !== "function") {
    throw refuse("give collect as a function");
  }
  return define({ ...options, type, name });
}

function describe(definition: Definition, maxSeries: number, collect: unknown): string {
  const labels = definition.labels.toSorted().join(", ");
  const collector = collect ? " and collect" : "";
  return `${shapeOf(definition)}, labelled [${labels}], with maxSeries ${maxSeries}${collector}`;
}

/** Checks a registry's option `labels`, and makes text of the values. */
export function defaultLabels(given: unknown = {}): LabelSet {
  if (typeof given !== "object" || given === null || Array.isArray(given)) {
    throw new TypeError(`Cannot use ${kindOf(given)} as a registry's labels: give { name: value }`);
  }
  const labels: Record<string, string> = {};
  for (const [name, value] of Object.entries(given)) {
    // It must suit a family of any type.
    if (!isLabelName(name, "histogram") || !isLabelName(name, "summary")) {
      throw new TypeError(`Cannot give every series the label ${quote(name)}: rename it`);
    }
    if (value === undefined) continue;
    labels[name] = String(value);
    if (!isLabelValue(labels[name])) {
      throw new TypeError(
        `Cannot use the label ${quote(name)}: give it at most ${MAX_LABEL_LENGTH} whole characters`,
      );
    }
  }
  return Object.freeze(labels);
}
