/** The public face of counters, gauges and histograms. */

/** One series of a number that only rises. Keep the handle: an update allocates nothing. */
export interface Counter {
  /** The count in this process. */
  readonly value: number;
  /** Adds `amount`, by default 1. A negative one throws a `RangeError`. */
  increment(amount?: number): void;
}

/** One series of a number that rises and falls. */
export interface Gauge {
  /** The value in this process. */
  readonly value: number;
  /** Replaces the value. */
  set(value: number): void;
  /** Adds `amount`, by default 1. */
  increment(amount?: number): void;
  /** Subtracts `amount`, by default 1. */
  decrement(amount?: number): void;
  /** Counts one more while `work` runs, and until a promise that it returns has settled. */
  track<T>(work: () => T): T;
  /** Starts a clock. Calling the result sets the value to the seconds since, and returns them. */
  startTimer(): () => number;
}

/** One series that counts observations by their size. */
export interface Histogram {
  /** Counts a value in the first bucket whose bound it does not exceed. */
  observe(value: number): void;
  /** Starts a clock. Calling the result observes the seconds since, and returns them. */
  startTimer(): () => number;
}

/** A value for each label. Numbers and booleans become text, and `undefined` the empty text. */
export type Labels<Label extends string> = Readonly<
  Record<Label, string | number | boolean | undefined>
>;

/** The series that share a name. Updating the family itself updates the one with empty labels. */
export type Family<Series, Label extends string = never> = Series & {
  /** The full name. */
  readonly name: string;
  /** The series with these labels, which starts at 0. The same labels give the same handle. */
  labels(labels: Labels<Label>): Series;
  /** Removes a series, and tells whether there was one. Its handle is no longer read. */
  remove(labels: Labels<Label>): boolean;
  /** Removes every series. */
  clear(): void;
};

/** The timers of a family, which take their labels at the start, at the end, or some at each. */
export interface Timers<Label extends string = never> {
  /** Starts a clock. Calling the result records the seconds since, and returns them. */
  startTimer(labels?: Partial<Labels<Label>>): (labels?: Partial<Labels<Label>>) => number;
  /** Some of the labels, for a timer that brings the rest. */
  labels<Some extends Partial<Labels<Label>>>(
    labels: Some & ([Some] extends [Labels<Label>] ? never : unknown),
  ): { startTimer(): (labels?: Partial<Labels<Label>>) => number };
}

/** A family of gauges. */
export type GaugeFamily<Label extends string = never> = Timers<Label> & Family<Gauge, Label>;

/** A family of histograms. */
export type HistogramFamily<Label extends string = never> =
  & Timers<Label>
  & Family<Histogram, Label>;

/** Options for a counter, a gauge or a histogram. */
export interface FamilyOptions<Label extends string = never> {
  /** What it measures, for Prometheus's `HELP`. */
  help?: string;
  /** The names of its labels. Their values come at run time. */
  labels?: readonly Label[];
  /** The most series. Further ones are counted under `__overflow__`. Default: the registry's. */
  maxSeries?: number;
}

/** Options for a counter. */
export interface CounterOptions<Label extends string = never> extends FamilyOptions<Label> {
  /** Brings the family up to date before it is read. It may be asynchronous. */
  collect?(this: Family<Counter, Label>, counter: Family<Counter, Label>): unknown;
}

/** Options for a gauge. */
export interface GaugeOptions<Label extends string = never> extends FamilyOptions<Label> {
  /** How a supervisor makes one value of its workers' values. Default: `"sum"`. */
  aggregate?: "sum" | "max" | "min" | "latest";
  /** Brings the family up to date before it is read. It may be asynchronous. */
  collect?(this: GaugeFamily<Label>, gauge: GaugeFamily<Label>): unknown;
}

/** Options for a histogram. */
export interface HistogramOptions<Label extends string = never> extends FamilyOptions<Label> {
  /** The upper bounds, rising. Default: eleven, from 0.005 to 10. */
  buckets?: readonly number[];
  /** Brings the family up to date before it is read. It may be asynchronous. */
  collect?(this: HistogramFamily<Label>, histogram: HistogramFamily<Label>): unknown;
}

/** A `Registry` of the package prom-client, version 13 or later, such as its `register`. */
export interface PromClientRegistry {
  /** Gives its metrics. */
  getMetricsAsArray(): unknown;
}

/** The kinds of family. Only prom-client makes summaries. */
export type FamilyType = "counter" | "gauge" | "histogram" | "summary";

/** A family's figures at one moment. */
export interface FamilySample {
  /** The full name. */
  readonly name: string;
  /** Its kind. */
  readonly type: FamilyType;
  /** What it measures. It may be empty. */
  readonly help: string;
  /** Its series. */
  readonly series: SeriesSample[];
  /** Set if it is a metric of prom-client's, whose name is never changed. */
  readonly included?: true;
}

/** One series's figures. */
export interface SeriesSample {
  /** Its labels. */
  readonly labels: Readonly<Record<string, string>>;
  /** From a supervisor: the service that it belongs to. */
  readonly service?: string;
  /** From a supervisor: the id of the worker, if the figures are one worker's alone. */
  readonly worker?: number;
  /** The value or, of a histogram or a summary, the sum of its observations. */
  readonly value: number;
  /** Of a histogram: the upper bounds. */
  readonly buckets?: readonly number[];
  /** How many observations were at most each bound, if it has bounds, and then how many in all. */
  readonly counts?: number[];
  /** Of a summary, unless the figures are those of several workers. */
  readonly quantiles?: { readonly quantile: number; readonly value: number }[];
}
