/** What a family is: its name, type, labels and buckets, checked alike by worker and supervisor. */

import { choiceOption, quote } from "../../codec/internal.ts";
import type { FamilyType } from "./types.ts";

export interface Definition {
  readonly name: string;
  readonly type: FamilyType;
  readonly help: string;
  /** The series of an included family need not have just these. */
  readonly labels: readonly string[];
  /** Empty unless it is a histogram. The last bucket, which has no bound, is left out. */
  readonly buckets: readonly number[];
  /** Empty unless it is a summary. */
  readonly quantiles: readonly number[];
  readonly aggregate: "sum" | "max" | "min" | "latest" | "first" | "average" | "omit";
  /** Whether it is a metric of prom-client's. */
  readonly included: boolean;
}

/** The parts of a definition, as a user, prom-client or an area gives them. */
export type Parts = { readonly [Key in keyof Definition]?: unknown };

export type LabelSet = Readonly<Record<string, string>>;

/** The value of every label of the series that counts whatever is past a cap. */
export const OVERFLOW = "__overflow__";
export const MAX_HELP_LENGTH = 1000;
const MAX_NAME_LENGTH = 200;
const MAX_LABELS = 128;

/** A registry's own families, and the wider range of those that it includes. */
const OWN = {
  types: ["counter", "gauge", "histogram"],
  aggregates: ["sum", "max", "min", "latest"],
  maxBuckets: 128,
} as const;
const INCLUDED = {
  types: ["counter", "gauge", "histogram", "summary"],
  aggregates: ["sum", "max", "min", "first", "average", "omit"],
  maxBuckets: 1024,
} as const;

export const MAX_LABEL_LENGTH = 256;
/** Of all the labels of an included series together, names and values. */
const MAX_INCLUDED_LABELS_LENGTH = 8192;

/** Prometheus's own, which suit the seconds that a request takes. */
const DEFAULT_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

/** Checks the parts, and fills in the defaults. */
export function define(parts: Parts): Definition {
  const { name, type, help = "", labels = [], quantiles = [] } = parts as Partial<Definition>;
  if (typeof name !== "string" || name === "" || name.length > MAX_NAME_LENGTH) {
    throw new TypeError(`Cannot name a ${type}: give 1 to ${MAX_NAME_LENGTH} characters`);
  }
  function check(holds: boolean, advice: string): asserts holds {
    if (!holds) throw new TypeError(`Cannot make the ${type} ${quote(name!)}: ${advice}`);
  }
  const included = parts.included === true;
  const { types, aggregates, maxBuckets } = included ? INCLUDED : OWN;
  check(types.some((known) => known === type), "there is no such type");
  check(
    typeof help === "string" && help.length <= MAX_HELP_LENGTH,
    `give help of at most ${MAX_HELP_LENGTH} characters`,
  );
  check(
    Array.isArray(labels) && labels.length <= MAX_LABELS && new Set(labels).size === labels.length,
    `give labels as a list of at most ${MAX_LABELS} different names`,
  );
  for (const label of labels) {
    check(isLabelName(label, type), `Prometheus takes no label called ${quote(String(label))}`);
  }
  const { buckets = type === "histogram" ? DEFAULT_BUCKETS : [] } = parts;
  check(Array.isArray(buckets), "give buckets as a list");
  const bounds = buckets.at(-1) === Infinity ? buckets.slice(0, -1) : [...buckets];
  check(
    bounds.length <= maxBuckets && areRising(bounds),
    `give buckets as at most ${maxBuckets} rising numbers`,
  );
  check(
    Array.isArray(quantiles) && quantiles.length <= maxBuckets && quantiles.every(Number.isFinite),
    `give at most ${maxBuckets} quantiles, as numbers`,
  );
  return {
    name,
    type: type!,
    help,
    labels: Object.freeze([...labels]),
    buckets: Object.freeze(bounds),
    quantiles: Object.freeze([...quantiles]),
    aggregate: choiceOption("aggregate", parts.aggregate as Definition["aggregate"], aggregates),
    included,
  };
}

/** The parts that define it again. For a registry's own family, 0.2's supervisor allows no others. */
export function partsOf(definition: Definition): Parts {
  const { name, type, help, labels, buckets, aggregate, included } = definition;
  if (included) return definition;
  return {
    name,
    type,
    help,
    labels,
    ...type === "histogram" && { buckets },
    ...type === "gauge" && { aggregate },
  };
}

function areRising(bounds: number[]): boolean {
  return bounds.every((bound, at) =>
    Number.isFinite(bound) && (at === 0 || bound > bounds[at - 1]!)
  );
}

export function isLabelName(name: unknown, type: FamilyType | undefined): boolean {
  if (type === "histogram" && name === "le") return false;
  if (type === "summary" && name === "quantile") return false;
  return typeof name === "string" && /^(?!__)[a-zA-Z_]\w{0,63}$/.test(name);
}

/** Half a surrogate pair has no UTF-8, so two values that had one could look alike. */
export function isLabelValue(value: unknown, maxLength = MAX_LABEL_LENGTH): boolean {
  return typeof value === "string" && value.length <= maxLength && value.isWellFormed();
}

/** Whether a series of this family can have these labels. */
export function canHaveLabels({ type, included }: Definition, labels: LabelSet): boolean {
  if (!included) return Object.values(labels).every((value) => isLabelValue(value));
  let room = MAX_INCLUDED_LABELS_LENGTH;
  for (const [name, value] of Object.entries(labels)) {
    room -= name.length;
    if (!isLabelName(name, type) || !isLabelValue(value, room)) return false;
    room -= value.length;
  }
  return true;
}

/** Equal for labels that Prometheus takes for the same: it ignores their order, and empty ones. */
export function keyOf(labels: LabelSet): string {
  const names = Object.keys(labels).filter((name) => labels[name] !== "").sort();
  return JSON.stringify(names.map((name) => [name, labels[name]]));
}

export function overflowLabels({ labels }: Definition): LabelSet {
  return Object.fromEntries(labels.map((name) => [name, OVERFLOW]));
}

/** Series can be added up if this is equal. It reads well in a message. */
export function shapeOf({ type, buckets, aggregate }: Definition): string {
  const bounds = type === "histogram" ? ` with the buckets [${buckets.join(", ")}]` : "";
  const rule = type === "gauge" || aggregate !== "sum" ? ` added up by ${aggregate}` : "";
  return `a ${type}${bounds}${rule}`;
}
