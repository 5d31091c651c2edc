/** The series of all workers, past and present, added up by service. */

import { quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { type Definition, numbersIn, OVERFLOW, sampleOf, shapeOf } from "../series/definition.ts";
import { SegmentError } from "../errors.ts";
import type { FamilySample } from "../series/types.ts";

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
  readonly labels: Readonly<Record<string, string>>;
  /** Empty for a gauge, whose value comes from the workers that are here. */
  readonly numbers: number[];
  workers: number;
}

export class Totals {
  /** By name, each list oldest first. */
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
    const namesakes = this.#families.get(name) ?? [];
    let family = namesakes.find((other) => other.service === service && other.shape === shape);
    if (family === undefined) {
      if (this.#familyCount >= MAX_FAMILIES) {
        this.#atCap(`there are ${MAX_FAMILIES} families, so new ones are left out`, name);
        return undefined;
      }
      this.#familyCount++;
      family = { service, definition, shape, series: new Map(), workers: 0 };
      this.#families.set(name, [...namesakes, family]);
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
  retainSeries(family: FamilyTotal, names: readonly string[], values: string[]): SeriesTotal {
    const pairs = names.map((name, index) => [name, values[index]!] as const);
    // To Prometheus, an empty label is no label, and their order means nothing.
    const key = JSON.stringify(pairs.filter(([, value]) => value !== "").sort());
    let series = family.series.get(key);
    if (series === undefined) {
      const own = family.definition.labels;
      const isOverflow = `${names}` === `${own}` && values.every((value) => value === OVERFLOW);
      if (this.#seriesWeight >= this.#maxSeries && !isOverflow) {
        this.#atCap(
          `there are maxSeries (${this.#maxSeries}), so new ones are counted as ${OVERFLOW}`,
          family.definition.name,
        );
        return this.retainSeries(family, own, own.map(() => OVERFLOW));
      }
      const labels = Object.freeze(Object.fromEntries(pairs));
      series = { family, key, labels, numbers: startOf(family.definition), workers: 0 };
      family.series.set(key, series);
      this.#seriesWeight += weightOf(series);
    }
    series.workers++;
    return series;
  }

  /** With its last worker, a series goes if that one removed it, or if it is a gauge. */
  releaseSeries(series: SeriesTotal, isRemoved: boolean): void {
    if (--series.workers > 0 || !(isRemoved || series.family.definition.type === "gauge")) return;
    series.family.series.delete(series.key);
    this.#seriesWeight -= weightOf(series);
  }

  /**
   * The families to show. Of two that clash, it is the older while a worker has it, and the other
   * counts on unseen. One that no worker has gives way for good.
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

  #drop(family: FamilyTotal): void {
    const { name } = family.definition;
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

export function startOf(definition: Definition): number[] {
  return definition.type === "gauge" ? [] : Array(numbersIn(definition)).fill(0);
}

/** Adds one worker's numbers to others of the same shape. */
export function fold({ type, aggregate }: Definition, sum: number[], numbers: number[]): void {
  if (type !== "gauge") return numbers.forEach((number, index) => sum[index]! += number);
  const value = numbers[0]!;
  if (sum.length === 0) sum.push(value, numbers[1]!);
  else if (aggregate === "sum") sum[0]! += value;
  else if (aggregate !== "latest") sum[0] = Math[aggregate](sum[0]!, value);
  else if (numbers[1]! > sum[1]!) sum.splice(0, 2, ...numbers);
}

/** Groups series by the name of their family. */
export class Collection {
  readonly families = new Map<string, FamilySample>();

  add({ family, labels }: SeriesTotal, numbers: number[], worker?: number): void {
    const { definition, service } = family;
    const { name, type, help } = definition;
    let sample = this.families.get(name);
    if (sample === undefined) this.families.set(name, sample = { name, type, help, series: [] });
    const series = sampleOf(definition, labels, numbers);
    series.service = service;
    if (worker !== undefined) series.worker = worker;
    sample.series.push(series);
  }
}
