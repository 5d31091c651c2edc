/** Tracks one worker's area, and adds to the totals whatever has been counted since the last read. */

import { messageOf } from "../../codec/internal.ts";
import type { AreaReader, Cursor, Header } from "../areas/reader.ts";
import { SegmentError } from "../errors.ts";
import { canHaveLabels, define, type Definition, type LabelSet } from "../series/definition.ts";
import { canFollow, numbersIn } from "../series/numbers.ts";
import { accumulates, type FamilyTotal, type SeriesTotal, type Totals } from "./totals.ts";

/** A worker's numbers that are in the totals already, by the serial of their series. */
export type Counted = Map<number, number[]>;

interface KnownFamily {
  readonly definition: Definition;
  isNew: boolean;
  isRemoved: boolean;
  /** Absent once it is removed, or if the totals had no room for it. */
  total: FamilyTotal | undefined;
}

export interface KnownSeries {
  readonly serial: number;
  readonly family: KnownFamily;
  /** Kept only until the series is in the totals. */
  labels: LabelSet | undefined;
  /** Absent once it is removed, or if the totals had no room for its family. */
  total: SeriesTotal | undefined;
  /** As they were at the last read. */
  readonly numbers: number[];
  /** Where its numbers are in the log that is being read. */
  numbersAt: number;
  isRemoved: boolean;
}

/** What a log holds. The families are by serial, and the series in the order of theirs. */
interface Contents {
  readonly families: Map<number, KnownFamily>;
  readonly series: KnownSeries[];
}

/** A heartbeat that is later than this means a stuck loop, not a timer's jitter. */
const STUCK_AFTER = 500;
/** A read can meet a log that is being moved, or a number that is half written. */
const ATTEMPTS = 3;

export class AreaTracker {
  readonly #area: AreaReader;
  readonly #totals: Totals;
  readonly #service: string;
  readonly #report: (error: unknown) => void;
  #known: Contents = { families: new Map(), series: [] };
  /** Until the first good read. `"all"` if the worker was here before, and has been forgotten. */
  #counted: Counted | "all" | undefined;
  #isDamaged = false;
  #hasReported = false;
  #heartbeat = NaN;
  /** These two are by the monotonic clock. */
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

  get definitions(): Definition[] {
    return Array.from(this.#known.families.values(), ({ definition }) => definition);
  }

  get series(): readonly KnownSeries[] {
    return this.#known.series;
  }

  /** As of the last read. Nothing, if the area cannot be believed. */
  get stuckSeconds(): number | undefined {
    if (this.#isDamaged) return undefined;
    const late = this.#readAt - this.#heartbeatAt;
    return late < STUCK_AFTER ? 0 : Math.round(late) / 1000;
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
        this.#apply(this.#parse(cursor), cursor.floats);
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

  /** Takes the worker out of the totals, and tells which of its counts stay in them. */
  close(): Counted | "all" {
    const counted: Counted = new Map();
    for (const { serial, family, total, numbers } of this.series) {
      if (total === undefined) continue;
      if (accumulates(family.definition)) counted.set(serial, numbers);
      this.#totals.releaseSeries(total, "departed");
    }
    for (const family of this.#known.families.values()) this.#removeFamily(family);
    return this.#counted ?? counted;
  }

  /** The wall clock dates a new heartbeat. It may be set, so the date is kept between two reads. */
  #noteHeartbeat({ heartbeat }: Header): void {
    const now = performance.now();
    if (heartbeat !== this.#heartbeat) {
      const age = Date.now() - heartbeat;
      this.#heartbeatAt = Math.min(Math.max(now - age, this.#readAt), now);
    }
    this.#heartbeat = heartbeat;
    this.#readAt = now;
  }

  /** Leaves the totals alone, and throws at the first thing that no worker would write. */
  #parse(cursor: Cursor): Contents {
    const found: Contents = { families: new Map(), series: [] };
    const known = this.#known.series;
    let index = 0;
    while (cursor.next()) {
      const { serial, count } = cursor;
      if (count === 0) {
        const family = this.#known.families.get(serial) ?? familyIn(cursor);
        family.isRemoved = cursor.isRemoved;
        found.families.set(serial, family);
        continue;
      }
      while (index < known.length && known[index]!.serial < serial) index++;
      const series = known[index]?.serial === serial
        ? known[index]!
        : this.#seriesIn(cursor, found);
      const { family: { definition }, numbers } = series;
      const isPossible = count === numbers.length &&
        canFollow(definition, numbers, cursor.floats, cursor.numbersAt);
      if (!isPossible) throw new Error("a count has fallen, or is no count");
      series.numbersAt = cursor.numbersAt;
      series.isRemoved = cursor.isRemoved;
      found.series.push(series);
    }
    return found;
  }

  #seriesIn(cursor: Cursor, { families }: Contents): KnownSeries {
    const { serial, numbersAt, floats } = cursor;
    const [familySerial, ...values] = cursor.content() as [number, ...unknown[]];
    const family = families.get(familySerial);
    const labels = family && labelsIn(family.definition, values);
    if (!family || !labels) throw new Error("a series does not suit its family");
    const count = numbersIn(family.definition);
    const numbers = this.#counted === "all"
      ? Array.from(floats.subarray(numbersAt, numbersAt + count))
      : this.#counted?.get(serial) ?? Array(count).fill(0);
    return { serial, family, labels, total: undefined, numbers, numbersAt, isRemoved: false };
  }

  #apply(found: Contents, floats: Float64Array): void {
    this.#counted = undefined;
    // What was removed may have been left behind when the log moved.
    let index = 0;
    for (const series of this.series) {
      while (index < found.series.length && found.series[index]!.serial < series.serial) index++;
      if (found.series[index] !== series) this.#removeSeries(series);
    }
    for (const [serial, family] of this.#known.families) {
      if (!found.families.has(serial)) this.#removeFamily(family);
    }
    this.#known = found;
    // Removed families go first, so that one is not taken to clash with its own successor.
    const families = [...found.families.values()];
    const removed = families.filter(({ isRemoved }) => isRemoved);
    if (removed.length > 0) {
      this.#count(removed, found.series.filter(({ family }) => family.isRemoved), floats);
      for (const family of removed) this.#removeFamily(family);
    }
    this.#count(families, found.series, floats);
  }

  /** Brings the totals up to date with these. Doing it again changes nothing. */
  #count(families: KnownFamily[], series: KnownSeries[], floats: Float64Array): void {
    for (const family of families) {
      if (family.isNew) family.total = this.#totals.retainFamily(this.#service, family.definition);
      family.isNew = false;
    }
    for (const each of series) this.#addRise(each, floats);
  }

  #addRise(series: KnownSeries, floats: Float64Array): void {
    const { family, labels, numbers, numbersAt } = series;
    if (labels && family.total) series.total = this.#totals.retainSeries(family.total, labels);
    series.labels = undefined;
    for (let at = 0; at < numbers.length; at++) {
      const number = floats[numbersAt + at]!;
      if (number === numbers[at]) continue;
      const sums = series.total?.numbers;
      if (sums !== undefined && at < sums.length) sums[at]! += number - numbers[at]!;
      numbers[at] = number;
    }
    if (series.isRemoved) this.#removeSeries(series);
  }

  #removeSeries(series: KnownSeries): void {
    if (series.total !== undefined) this.#totals.releaseSeries(series.total, "removed");
    series.total = undefined;
  }

  #removeFamily(family: KnownFamily): void {
    if (family.total !== undefined) this.#totals.releaseFamily(family.total);
    family.total = undefined;
  }
}

function familyIn(cursor: Cursor): KnownFamily {
  const definition = define(Object(cursor.content()));
  return { definition, isNew: true, isRemoved: false, total: undefined };
}

/** A series of an included family names its labels. Any other gives their values, in order. */
function labelsIn(definition: Definition, values: unknown[]): LabelSet | undefined {
  const { included, labels: names } = definition;
  if (values.length !== (included ? 1 : names.length)) return undefined;
  const labels = included
    ? Object(values[0])
    : Object.fromEntries(names.map((name, at) => [name, values[at]]));
  return canHaveLabels(definition, labels) ? labels : undefined;
}
