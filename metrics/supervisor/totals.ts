/** The series of all workers, past and present, added up by service. */

import { quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { SegmentError } from "../errors.ts";
import {
  type Definition,
  keyOf,
  type LabelSet,
  OVERFLOW,
  overflowLabels,
  shapeOf,
} from "../series/definition.ts";
import { addendsIn } from "../series/numbers.ts";
import { SMALL_FAMILY } from "../series/series_set.ts";

const MAX_FAMILIES = 50_000;

/** One service's family, in one shape. Workers that disagree on the shape have one each. */
export interface FamilyTotal {
  readonly service: string;
  readonly definition: Definition;
  readonly shape: string;
  readonly series: Map<string, SeriesTotal>;
  /** The connected workers that have it. */
  workers: number;
}

export interface SeriesTotal {
  readonly family: FamilyTotal;
  readonly key: string;
  readonly labels: LabelSet;
  /** Empty unless its family accumulates. */
  readonly numbers: number[];
  /** The connected workers that have it. */
  workers: number;
  /** Whether it holds the counts of a worker that has left. */
  hasDeparted: boolean;
}

export class Totals {
  /** By the key of their name, each list oldest first. */
  readonly #families = new Map<string, FamilyTotal[]>();
  readonly #maxSeries: number;
  readonly #report: (error: unknown) => void;
  readonly #reported = new Set<string>();
  #familyCount = 0;
  #seriesWeight = 0;

  constructor(maxSeries: number, report: (error: unknown) => void) {
    this.#maxSeries = maxSeries;
    this.#report = report;
  }

  /** Counts one more worker that has a family, unless there are too many. */
  retainFamily(service: string, definition: Definition): FamilyTotal | undefined {
    const { name } = definition;
    const shape = shapeOf(definition);
    const namesakes = this.#families.get(nameKeyOf(definition)) ?? [];
    let family = namesakes.find((other) => other.service === service && other.shape === shape);
    if (family === undefined) {
      if (this.#familyCount >= MAX_FAMILIES) {
        this.#atCap(`there are ${MAX_FAMILIES} families, so new ones are left out`, name);
        return undefined;
      }
      this.#familyCount++;
      family = { service, definition, shape, series: new Map(), workers: 0 };
      this.#families.set(nameKeyOf(definition), [...namesakes, family]);
    }
    if (family.workers++ > 0) return family;
    const rival = namesakes.find((other) => other.workers > 0 && clash(other, family));
    if (rival === undefined) return family;
    this.#report(
      new SegmentError(
        `Cannot add up ${quote(name)}: ${quote(rival.service)} has it as ${rival.shape}, and a ` +
          `worker of ${quote(service)} as ${shape}. The older is shown while a worker has it`,
      ),
    );
    return family;
  }

  releaseFamily(family: FamilyTotal): void {
    if (--family.workers === 0 && family.series.size === 0) this.#drop(family);
  }

  /** Counts one more worker that has a series or, if there are too many, the family's overflow. */
  retainSeries(family: FamilyTotal, labels: LabelSet): SeriesTotal {
    const { definition } = family;
    const key = keyOf(labels);
    let series = family.series.get(key);
    if (series === undefined) {
      if (!this.#hasRoom(family) && key !== keyOf(overflowLabels(definition))) {
        this.#atCap(
          `there are maxSeries (${this.#maxSeries}), so new ones are counted as ${OVERFLOW}`,
          definition.name,
        );
        return this.retainSeries(family, overflowLabels(definition));
      }
      const numbers = Array(accumulates(definition) ? addendsIn(definition) : 0).fill(0);
      series = {
        family,
        key,
        labels: Object.freeze(labels),
        numbers,
        workers: 0,
        hasDeparted: false,
      };
      family.series.set(key, series);
      this.#seriesWeight += weightOf(series);
    }
    series.workers++;
    return series;
  }

  /** When its last worker departs, a count stays. When its last worker removes it, it goes. */
  releaseSeries(series: SeriesTotal, reason: "departed" | "removed"): void {
    const { definition } = series.family;
    series.hasDeparted ||= reason === "departed";
    if (--series.workers > 0) return;
    // prom-client's `reset()` looks like a removal, and must not take away what others counted.
    const isKept = definition.included ? series.hasDeparted : reason === "departed";
    if (isKept && accumulates(definition)) return;
    series.family.series.delete(series.key);
    this.#seriesWeight -= weightOf(series);
  }

  /**
   * The families to show. Of two that clash, the older is shown while a worker has it, and the
   * newer goes on counting unseen. A family that loses a clash and has no worker is dropped.
   */
  settle(): FamilyTotal[] {
    const shown: FamilyTotal[] = [];
    for (const namesakes of this.#families.values()) {
      const live = namesakes.filter(({ workers }) => workers > 0);
      const left = namesakes.filter(({ workers }) => workers === 0).reverse();
      const services = new Set<string>();
      const { type } = (live[0] ?? left[0]!).definition;
      for (const family of [...live, ...left]) {
        if (family.definition.type === type && !services.has(family.service)) {
          services.add(family.service);
          shown.push(family);
        } else if (family.workers === 0) this.#drop(family);
      }
    }
    return shown;
  }

  /** A small family may go past the cap, so that one with endless labels does not starve it. */
  #hasRoom({ series }: FamilyTotal): boolean {
    const isSmall = series.size < Math.min(SMALL_FAMILY, this.#maxSeries);
    return this.#seriesWeight < this.#maxSeries * (isSmall ? 2 : 1);
  }

  #drop(family: FamilyTotal): void {
    const name = nameKeyOf(family.definition);
    const others = this.#families.get(name)!.filter((other) => other !== family);
    if (others.length > 0) this.#families.set(name, others);
    else this.#families.delete(name);
    this.#familyCount--;
    for (const series of family.series.values()) this.#seriesWeight -= weightOf(series);
  }

  #atCap(reason: string, name: string): void {
    if (this.#reported.has(reason)) return;
    this.#reported.add(reason);
    this.#report(new LimitError(`Cannot keep more of ${quote(name)}: ${reason}`));
  }
}

/** Prometheus allows a name one type, and a service's buckets must match to be added. */
function clash(a: FamilyTotal, b: FamilyTotal): boolean {
  return a.definition.type !== b.definition.type ||
    (a.service === b.service && a.shape !== b.shape);
}

/** Long labels count as several series, so that the cap bounds memory too. */
function weightOf({ key }: SeriesTotal): number {
  return 1 + (key.length >> 10);
}

/** Whether its counts outlive a worker. Any other value comes from the workers that are here. */
export function accumulates({ type, aggregate }: Definition): boolean {
  return type !== "gauge" && aggregate === "sum";
}

/** An included family gets no prefix, so it is not the namesake of one of a registry's own. */
export function nameKeyOf({ name, included }: Definition): string {
  return `${included ? "included" : "own"} ${name}`;
}
