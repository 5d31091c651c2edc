/** What a family is: its name, type, labels and buckets, checked alike by worker and supervisor. */

import { choiceOption, quote } from "../../codec/internal.ts";
import type { FamilyType, GaugeOptions, HistogramOptions, SeriesSample } from "./types.ts";

export interface Definition {
  readonly name: string;
  readonly type: FamilyType;
  readonly help: string;
  readonly labels: readonly string[];
  /** Empty unless it is a histogram. The last bucket, which has no bound, is left out. */
  readonly buckets: readonly number[];
  readonly aggregate: "sum" | "max" | "min" | "latest";
}

/** The value of every label of the series that counts whatever is past a cap. */
export const OVERFLOW = "__overflow__";
export const MAX_LABEL_LENGTH = 256;
const MAX_NAME_LENGTH = 200, MAX_HELP_LENGTH = 1000, MAX_LABELS = 16, MAX_BUCKETS = 128;

/** Prometheus's own, which suit the seconds that a request takes. */
const DEFAULT_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

export type Options = GaugeOptions<string> & HistogramOptions<string>;

export function define(type: FamilyType, name: string, options: Options): Definition {
  if (typeof name !== "string" || name === "" || name.length > MAX_NAME_LENGTH) {
    throw new TypeError(`Cannot name a ${type}: give 1 to ${MAX_NAME_LENGTH} characters`);
  }
  const check = (holds: unknown, advice: string) => {
    if (!holds) throw new TypeError(`Cannot make the ${type} ${quote(name)}: ${advice}`);
  };
  check(typeof options === "object" && options !== null, "give its options as an object");
  const isHistogram = type === "histogram";
  const known = ["help", "labels", isHistogram ? "buckets" : type === "gauge" && "aggregate"];
  for (const [key, value] of Object.entries(options)) {
    const hint = key === "labelNames" ? ": use labels" : "";
    check(known.includes(key) || value === undefined, `it has no option ${quote(key)}${hint}`);
  }
  const { help = "", labels = [], buckets = isHistogram ? DEFAULT_BUCKETS : [] } = options;
  check(
    typeof help === "string" && help.length <= MAX_HELP_LENGTH,
    `give help of at most ${MAX_HELP_LENGTH} characters`,
  );
  check(
    Array.isArray(labels) && labels.length <= MAX_LABELS && new Set(labels).size === labels.length,
    `give labels as a list of at most ${MAX_LABELS} different names`,
  );
  for (const label of labels) {
    check(
      typeof label === "string" && /^(?!__)[a-zA-Z_]\w{0,63}$/.test(label) &&
        !(isHistogram && label === "le"),
      `Prometheus takes no label called ${quote(String(label))}`,
    );
  }
  check(Array.isArray(buckets), "give buckets as a list");
  const bounds = buckets.slice(0, buckets.at(-1) === Infinity ? -1 : undefined);
  check(
    bounds.length <= MAX_BUCKETS &&
      [...bounds].every((bound, at) => Number.isFinite(bound) && !(bound <= bounds[at - 1]!)),
    `give buckets as at most ${MAX_BUCKETS} rising numbers`,
  );
  const aggregate = choiceOption("aggregate", options.aggregate, ["sum", "max", "min", "latest"]);
  return {
    name,
    type,
    help,
    labels: Object.freeze([...labels]),
    buckets: Object.freeze(bounds),
    aggregate,
  };
}

/** The options that would define it again. */
export function optionsOf({ type, help, labels, buckets, aggregate }: Definition): Options {
  return {
    help,
    labels,
    ...type === "histogram" && { buckets },
    ...type === "gauge" && { aggregate },
  };
}

/** Series can be added up if this is equal. It reads well in a message. */
export function shapeOf({ type, buckets, aggregate }: Definition): string {
  if (type === "histogram") return `a histogram with the buckets [${buckets.join(", ")}]`;
  return type === "gauge" ? `a gauge added up by ${aggregate}` : "a counter";
}

/**
 * A counter has one number. A gauge has its value and, for `latest`, when it was set. A histogram
 * has its sum, and then a count for each bucket alone.
 */
export function numbersIn({ type, buckets }: Definition): number {
  return type === "counter" ? 1 : type === "gauge" ? 2 : buckets.length + 2;
}

/** What a series's numbers mean. A histogram's count comes from its buckets, so the two agree. */
export function sampleOf(
  { type, buckets }: Definition,
  labels: SeriesSample["labels"],
  numbers: ArrayLike<number>,
): { -readonly [Key in keyof SeriesSample]: SeriesSample[Key] } {
  if (type !== "histogram") return { labels, value: numbers[0]! };
  const counts = [];
  for (let at = 0, count = 0; at <= buckets.length; at++) counts.push(count += numbers[at + 1]!);
  return { labels, value: numbers[0]!, buckets, counts };
}
