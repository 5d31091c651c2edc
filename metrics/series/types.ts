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
};

/** A family of histograms. */
export type HistogramFamily<Label extends string = never> = {
  /** Starts a clock, for labels that are known only at the end, such as a status. */
  startTimer(): (labels?: Labels<Label>) => number;
} & Family<Histogram, Label>;

/** Options for a counter, a gauge or a histogram. */
export interface FamilyOptions<Label extends string = never> {
  /** What it measures, for Prometheus's `HELP`. */
  help?: string;
  /** The names of its labels. Their values come at run time. */
  labels?: readonly Label[];
}

/** Options for a gauge. */
export interface GaugeOptions<Label extends string = never> extends FamilyOptions<Label> {
  /** How a supervisor makes one value of its workers' values. Default: `"sum"`. */
  aggregate?: "sum" | "max" | "min" | "latest";
}

/** Options for a histogram. */
export interface HistogramOptions<Label extends string = never> extends FamilyOptions<Label> {
  /** The upper bounds, rising. Default: eleven, from 0.005 to 10. */
  buckets?: readonly number[];
}

/** The kinds of family. */
export type FamilyType = "counter" | "gauge" | "histogram";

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
}

/** One series's figures. */
export interface SeriesSample {
  /** Its labels. */
  readonly labels: Readonly<Record<string, string>>;
  /** From a supervisor: the service that it belongs to. */
  readonly service?: string;
  /** From a supervisor: the id of the worker, if the figures are one worker's alone. */
  readonly worker?: number;
  /** The value or, of a histogram, the sum of its observations. */
  readonly value: number;
  /** Of a histogram: the upper bounds. */
  readonly buckets?: readonly number[];
  /** Of a histogram: how many observations were at most each bound, and then how many in all. */
  readonly counts?: number[];
}
