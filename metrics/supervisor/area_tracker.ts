/** Follows one worker's area, and adds to the totals whatever has been counted since the last read. */

import { messageOf } from "../../codec/internal.ts";
import { define, type Definition, MAX_LABEL_LENGTH, numbersIn } from "../series/definition.ts";
import type { AreaReader, Cursor, Header } from "../areas/reader.ts";
import { SegmentError } from "../errors.ts";
import type { FamilyTotal, SeriesTotal, Totals } from "./totals.ts";

/** The numbers that are in the totals already, by the serial of their series. */
export type Counted = Map<number, number[]>;

interface KnownFamily {
  readonly definition: Definition;
  total: FamilyTotal | undefined;
}

export interface KnownSeries {
  readonly serial: number;
  readonly family: KnownFamily;
  /** The values of its labels, until it has been entered in the totals. */
  values: string[] | undefined;
  /** Absent once it is removed, or if the totals had no room for its family. */
  total: SeriesTotal | undefined;
  /** As they were at the last read. */
  readonly numbers: number[];
  /** Of the read in progress. */
  numbersAt: number;
  isRemoved: boolean;
}

/** A heartbeat that is later than this means a stuck loop, not a timer's jitter. */
const STUCK_AFTER = 500;
const ATTEMPTS = 3;

export class AreaTracker {
  /** In the order of their serials, as in the log. */
  series: KnownSeries[] = [];
  readonly #area: AreaReader;
  readonly #totals: Totals;
  readonly #service: string;
  readonly #report: (error: unknown) => void;
  readonly #families = new Map<number, KnownFamily>();
  /** Until the first good read. `"all"` if the worker was here before, and has been forgotten. */
  #counted: Counted | "all" | undefined;
  #isDamaged = false;
  #hasReported = false;
  #heartbeat = NaN;
  /** By our own clock, which no one sets. */
  #heartbeatAt = 0;
  #readAt = performance.now();

  constructor(
    area: AreaReader,
    totals: Totals,
    service: string,
    counted: Counted | "all" | undefined,
    report: (error: unknown) => void,
  ) {
    this.#area = area;
    this.#totals = totals;
    this.#service = service;
    this.#counted = counted;
    this.#report = report;
  }

  /** As of the last read. Nothing, if the area cannot be believed. */
  get stuckSeconds(): number | undefined {
    const late = this.#readAt - this.#heartbeatAt;
    return this.#isDamaged ? undefined : late < STUCK_AFTER ? 0 : Math.round(late) / 1000;
  }

  /** Never throws. An area that makes no sense changes nothing, and is reported once. */
  read(): void {
    let fault: unknown;
    for (let left = ATTEMPTS; left > 0; left--) {
      try {
        const header = this.#area.header();
        if (header === undefined) throw new Error("its header is wrong");
        this.#noteHeartbeat(header);
        const cursor = this.#area.log(header);
        fault = undefined;
        if (cursor === undefined) continue;
        this.#enter(this.#check(cursor), cursor.floats);
        break;
      } catch (error) {
        fault = error;
      }
    }
    this.#isDamaged = fault !== undefined;
    if (!this.#isDamaged || this.#hasReported) return;
    this.#hasReported = true;
    this.#report(new SegmentError(`${messageOf(fault)}, so its series keep their last values`));
  }

  /** Lets go of the totals, and tells what they hold of this worker's. */
  close(): Counted | "all" {
    const counted: Counted = new Map();
    for (const { serial, family, total, numbers } of this.series) {
      if (total === undefined) continue;
      if (family.definition.type !== "gauge") counted.set(serial, numbers);
      this.#totals.releaseSeries(total, false);
    }
    for (const { total } of this.#families.values()) if (total) this.#totals.releaseFamily(total);
    return this.#counted ?? counted;
  }

  /** The wall clock dates a new heartbeat, but only within the time since the last read. */
  #noteHeartbeat({ heartbeat }: Header): void {
    const now = performance.now();
    if (heartbeat !== this.#heartbeat) {
      this.#heartbeatAt = Math.min(Math.max(now - (Date.now() - heartbeat), this.#readAt), now);
    }
    this.#heartbeat = heartbeat;
    this.#readAt = now;
  }

  /** Finds each series in the log. It throws at the first thing that no worker would write. */
  #check(cursor: Cursor): KnownSeries[] {
    const found: KnownSeries[] = [];
    const added = new Map<number, KnownFamily>();
    for (let index = 0; cursor.next();) {
      const { serial, count } = cursor;
      if (count === 0) {
        if (!this.#families.has(serial)) added.set(serial, familyIn(cursor));
        continue;
      }
      while (index < this.series.length && this.series[index]!.serial < serial) index++;
      const known = this.series[index];
      const series = known?.serial === serial ? known : this.#seriesIn(cursor, added);
      if (count !== series.numbers.length || !isPossible(series, cursor)) {
        throw new Error("a count has fallen, or is no count");
      }
      series.numbersAt = cursor.numbersAt;
      series.isRemoved = cursor.isRemoved;
      found.push(series);
    }
    for (const [serial, family] of added) {
      this.#families.set(serial, family);
      family.total = this.#totals.retainFamily(this.#service, family.definition);
    }
    return found;
  }

  #seriesIn(cursor: Cursor, added: Map<number, KnownFamily>): KnownSeries {
    const { serial, numbersAt, floats } = cursor;
    const [parent, ...values] = cursor.content() as [number, ...string[]];
    const family = this.#families.get(parent) ?? added.get(parent);
    if (
      values.length !== family?.definition.labels.length ||
      !values.every((text) =>
        typeof text === "string" && text.length <= MAX_LABEL_LENGTH && text.isWellFormed()
      )
    ) throw new Error("a series does not suit its family");
    const count = numbersIn(family.definition);
    const numbers = this.#counted === "all"
      ? Array.from(floats.subarray(numbersAt, numbersAt + count))
      : this.#counted?.get(serial) ?? Array(count).fill(0);
    return { serial, family, values, total: undefined, numbers, numbersAt, isRemoved: false };
  }

  #enter(found: KnownSeries[], floats: Float64Array): void {
    this.#counted = undefined;
    // Those that were removed, and then left behind when the log moved.
    let index = 0;
    for (const series of this.series) {
      while (index < found.length && found[index]!.serial < series.serial) index++;
      if (found[index] !== series) this.#remove(series);
    }
    this.series = found;
    for (const series of found) {
      const { family: { definition, total: family }, values, numbers, numbersAt } = series;
      if (values && family) {
        series.total = this.#totals.retainSeries(family, definition.labels, values);
      }
      series.values = undefined;
      const sum = definition.type === "gauge" ? undefined : series.total?.numbers;
      for (let at = 0; at < numbers.length; at++) {
        const number = floats[numbersAt + at]!;
        if (sum !== undefined && number !== numbers[at]) sum[at]! += number - numbers[at]!;
        numbers[at] = number;
      }
      if (series.isRemoved) this.#remove(series);
    }
  }

  #remove(series: KnownSeries): void {
    if (series.total !== undefined) this.#totals.releaseSeries(series.total, true);
    series.total = undefined;
  }
}

function familyIn(cursor: Cursor): KnownFamily {
  const { name, type, ...options } = Object(cursor.content());
  if (!["counter", "gauge", "histogram"].includes(type)) throw new Error("a family has no type");
  return { definition: define(type, name, options), total: undefined };
}

/** Counts only rise, and a bucket's are whole. Stray bytes seldom manage either. */
function isPossible({ family, numbers }: KnownSeries, { floats, numbersAt }: Cursor): boolean {
  const { type } = family.definition;
  const first = floats[numbersAt]!;
  if (type !== "histogram") return type === "gauge" || (first >= numbers[0]! && first < 2 ** 80);
  for (let at = 1; at < numbers.length; at++) {
    const count = floats[numbersAt + at]!;
    if (!(count >= numbers[at]! && Number.isSafeInteger(count))) return false;
  }
  return Math.abs(first) < 2 ** 120;
}
