/** The metrics of a process, by name. */

import { limitOption, quote } from "../codec/internal.ts";
import { guard, logError } from "../rpc/core/internal.ts";
import { Catalog, defaultLabels } from "./series/catalog.ts";
import type {
  Counter,
  CounterOptions,
  Family,
  FamilySample,
  GaugeFamily,
  GaugeOptions,
  HistogramFamily,
  HistogramOptions,
  Labels,
  PromClientRegistry,
} from "./series/types.ts";
import { Cell } from "./segments/cell.ts";
import type { Metric } from "./metric.ts";
import { bindCells, Observer } from "./segments/observer.ts";

/** Whatever wants to hear of each update. */
export interface MetricObserver {
  /** Takes a metric's new value. */
  set(name: string, value: number): unknown;
}

/** A set of metrics, addressed by name. */
export interface Namespace {
  /** The family of counters with this name. Asking again takes the same options, or none. */
  counter<Label extends string = never>(
    name: string,
    options?: CounterOptions<Label>,
  ): Family<Counter, Label>;
  /** The family of gauges with this name. */
  gauge<Label extends string = never>(
    name: string,
    options?: GaugeOptions<Label>,
  ): GaugeFamily<Label>;
  /** The family of histograms with this name. */
  histogram<Label extends string = never>(
    name: string,
    options?: HistogramOptions<Label>,
  ): HistogramFamily<Label>;
  /** The flat metric with this name, which starts at 0. The same name gives the same handle. */
  metric(name: string): Metric;
  /** Replaces a metric's value. */
  set(name: string, value: number): void;
  /** Adds to a metric, and returns its new value. */
  increment(name: string, amount?: number): number;
  /** Subtracts from a metric, and returns its new value. */
  decrement(name: string, amount?: number): number;
  /** The same metrics under a prefix, which is joined to their names with `_`. */
  namespace(prefix: string): Namespace;
}

/** Options for a {@linkcode Registry}. */
export interface RegistryOptions {
  /**
   * Hears of a cap, a value that does not fit, and a failing observer or collector.
   * Default: standard error.
   */
  onError?: (error: unknown) => void;
  /** The most flat metrics, past which asking throws, and the most families. Default: 10,000. */
  maxMetrics?: number;
  /** The most series of all families together. Default: 20,000 for each family. */
  maxSeries?: number;
  /** Labels for every series that does not give them itself. */
  labels?: Labels<string>;
  /** The milliseconds that a scrape waits for a collector. Default: 1,000. */
  collectTimeout?: number;
}

/** The families of a registry, for a worker to share and for a scrape to wait for. */
export let catalogOf: (registry: Registry) => Catalog;

/**
 * The metrics of a process: families of labelled series, and flat metrics for a segment.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Registry } from "@packbus/packbus/metrics";
 *
 * const registry = new Registry();
 * const hits = registry.counter("hits_total", { labels: ["route"] });
 * hits.labels({ route: "/" }).increment();
 * assertEquals(registry.collect()[0]!.series, [{ labels: { route: "/" }, value: 1 }]);
 *
 * const active = registry.namespace("jobs").metric("active");
 * active.track(() => assertEquals(registry.values, { jobs_active: 1 }));
 * ```
 */
export class Registry implements Namespace {
  readonly #metrics = new Map<string, Metric>();
  readonly #cells: Cell[] = [];
  readonly #maxMetrics: number;
  readonly #report: (error: unknown) => void;
  readonly #catalog: Catalog;
  #observer: MetricObserver | undefined = undefined;

  static {
    catalogOf = (registry) => registry.#catalog;
  }

  /** Creates a registry with no metrics and no observer. */
  constructor(options: RegistryOptions = {}) {
    const { onError = logError, maxMetrics, maxSeries } = options;
    this.#maxMetrics = limitOption("maxMetrics", maxMetrics, 10_000);
    this.#report = (error) => guard(() => onError(error), logError);
    this.#catalog = new Catalog({
      labels: defaultLabels(options.labels),
      maxFamilies: this.#maxMetrics,
      maxSeries: maxSeries === undefined ? undefined : limitOption("maxSeries", maxSeries, 0),
      timeout: limitOption("collectTimeout", options.collectTimeout, 1000),
      report: this.#report,
    });
  }

  /** Keeps Vue from wrapping it in a proxy, which could not reach its private fields. */
  get [Symbol.toStringTag](): string {
    return "Registry";
  }

  /** Where updates of flat metrics go. Setting it writes every current value at once. */
  get observer(): MetricObserver | undefined {
    return this.#observer;
  }

  set observer(observer: MetricObserver | null | undefined) {
    if (observer && typeof observer.set !== "function") {
      throw new TypeError("Cannot use this observer: it has no set method");
    }
    if (this.#observer instanceof Observer) bindCells(this.#observer, this.#cells, undefined);
    this.#observer = observer ?? undefined;
    this.#connect(this.#cells);
  }

  /** The value of every flat metric. */
  get values(): Record<string, number> {
    return Object.fromEntries(this.#cells.map(({ name, value }) => [name, value]));
  }

  /** The figures of every family. It runs their collectors, but waits for none. */
  collect(): FamilySample[] {
    this.#catalog.refresh();
    return this.#catalog.sample();
  }

  /**
   * Adds the metrics of a prom-client registry, present and future, under their exact names. They
   * are read at each scrape or, in a worker, every second and at exit.
   */
  include(registry: PromClientRegistry): void {
    this.#catalog.included.add(registry);
  }

  /** Sets every series and flat metric to 0. Handles stay in use. What is included is left alone. */
  reset(): void {
    this.#catalog.reset();
    for (const cell of this.#cells) cell.set(0);
  }

  /** The family of counters with this name. Asking again takes the same options, or none. */
  counter<Label extends string = never>(
    name: string,
    options?: CounterOptions<Label>,
  ): Family<Counter, Label> {
    return this.#catalog.family("counter", name, options) as Family<Counter, Label>;
  }

  /** The family of gauges with this name. */
  gauge<Label extends string = never>(
    name: string,
    options?: GaugeOptions<Label>,
  ): GaugeFamily<Label> {
    return this.#catalog.family("gauge", name, options) as GaugeFamily<Label>;
  }

  /** The family of histograms with this name. */
  histogram<Label extends string = never>(
    name: string,
    options?: HistogramOptions<Label>,
  ): HistogramFamily<Label> {
    return this.#catalog.family("histogram", name, options) as HistogramFamily<Label>;
  }

  /** The flat metric with this name, which starts at 0. The same name gives the same handle. */
  metric(name: string): Metric {
    return this.#metrics.get(name) ?? this.#create(name);
  }

  /** Replaces a metric's value. */
  set(name: string, value: number): void {
    this.metric(name).set(value);
  }

  /** Adds to a metric, and returns its new value. */
  increment(name: string, amount?: number): number {
    return this.metric(name).increment(amount);
  }

  /** Subtracts from a metric, and returns its new value. */
  decrement(name: string, amount?: number): number {
    return this.metric(name).decrement(amount);
  }

  /** The same metrics under a prefix, which is joined to their names with `_`. */
  namespace(prefix: string): Namespace {
    return {
      counter: (name, options) => this.counter(`${prefix}_${name}`, options),
      gauge: (name, options) => this.gauge(`${prefix}_${name}`, options),
      histogram: (name, options) => this.histogram(`${prefix}_${name}`, options),
      metric: (name) => this.metric(`${prefix}_${name}`),
      set: (name, value) => this.set(`${prefix}_${name}`, value),
      increment: (name, amount) => this.increment(`${prefix}_${name}`, amount),
      decrement: (name, amount) => this.decrement(`${prefix}_${name}`, amount),
      namespace: (name) => this.namespace(`${prefix}_${name}`),
    };
  }

  #create(name: string): Metric {
    if (typeof name !== "string") throw new TypeError("Cannot name a metric: give a string");
    if (this.#cells.length >= this.#maxMetrics) {
      throw new RangeError(`Cannot add ${quote(name)}: there are maxMetrics (${this.#maxMetrics})`);
    }
    const cell = new Cell(name, 0, this.#report);
    this.#cells.push(cell);
    this.#metrics.set(name, cell);
    this.#connect([cell]);
    return cell;
  }

  #connect(cells: readonly Cell[]): void {
    const observer = this.#observer;
    if (observer instanceof Observer) return bindCells(observer, cells, this.#report);
    for (const cell of cells) {
      const tell = observer &&
        (() => guard(() => observer.set(cell.name, cell.value), this.#report));
      cell.connect(undefined, tell);
    }
  }
}
