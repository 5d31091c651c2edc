/** Keeps one flat metric, and stores each update in its field. */

import { quote } from "../../codec/internal.ts";
import { type Metric, track } from "../metric.ts";
import { SegmentError } from "../errors.ts";
import type { Slot } from "./slot.ts";
import { UNREAD_VIEWS } from "./views.ts";

/**
 * A flat metric, which writes its own field. Its value is `base + low`, where `low` is the low 32
 * bits of a whole number. The window, from `least` to `most`, is the range of `low` in which no
 * other bit of the field changes. Inside it, an update is integer arithmetic and one store: the
 * fast path. Any other update goes to `replace`, the slow path, which moves the window.
 *
 * The value is never read back from the segment, which another process could overwrite.
 *
 * This class suits little-endian integers of 32 and 64 bits. `cell_kinds.ts` has the others.
 */
export class Cell implements Metric {
  readonly name: string;
  // The next three begin as fractions, so that the engine keeps them unboxed from the start.
  /** What the field was last given by the slow path. */
  stored = 0.5;
  protected base = 0.5;
  /** The value itself while a float field takes updates directly, and NaN otherwise. */
  protected float = 0.5;
  protected low = 0;
  /** The window. A closed one is empty, so every update takes the slow path. */
  protected least = 1;
  protected most = -1;
  /** Private, so that no copy of a metric holds a view of memory that is later unmapped. */
  #slot: Slot | undefined = undefined;
  /** The slot's views, held here to spare a load. */
  #byte = UNREAD_VIEWS.byte;
  #word = UNREAD_VIEWS.word;
  #long = UNREAD_VIEWS.long;
  #single = UNREAD_VIEWS.single;
  #double = UNREAD_VIEWS.double;
  readonly #report: (error: unknown) => void;
  #listener: (() => void) | undefined = undefined;
  #hasReported = false;

  constructor(name: string, value: number, report: (error: unknown) => void) {
    this.name = name;
    this.#report = report;
    this.base = value;
    this.float = NaN;
  }

  get [Symbol.toStringTag](): string {
    return "Metric";
  }

  get value(): number {
    return Number.isNaN(this.float) ? this.base + this.low : this.float;
  }

  protected get slot(): Slot | undefined {
    return this.#slot;
  }

  protected get byte(): Uint8Array {
    return this.#byte;
  }

  protected get word(): Int32Array {
    return this.#word;
  }

  protected get long(): BigInt64Array {
    return this.#long;
  }

  protected get single(): Float32Array {
    return this.#single;
  }

  protected get double(): Float64Array {
    return this.#double;
  }

  increment(amount = 1): number {
    if (typeof amount !== "number") throw this.notANumber(amount);
    if (!this.fits(amount)) return this.replace(this.value + amount);
    const next = (this.low + amount) | 0;
    this.low = next;
    this.#word[0] = next;
    // Added in halves: V8 checks a sum of integers for overflow even when the caller ignores it,
    // which doubles the cost.
    return (this.base * 0.5 + next * 0.5) * 2;
  }

  decrement(amount = 1): number {
    if (typeof amount !== "number") throw this.notANumber(amount);
    return this.increment(0 - amount);
  }

  set(value: number): void {
    if (typeof value !== "number") throw this.notANumber(value);
    const low = (value - this.base) | 0;
    if (low >= this.least && low <= this.most && this.base + low === value) {
      this.low = low;
      this.#word[0] = low;
    } else {
      this.replace(value);
    }
  }

  track<T>(work: () => T): T {
    return track(this, work);
  }

  /** Points the cell at a slot, at a listener alone, or nowhere, and publishes its value. */
  connect(slot: Slot | undefined, listener: (() => void) | undefined): void {
    this.#slot = slot;
    this.#listener = listener;
    this.#hasReported = false;
    const views = slot?.views ?? UNREAD_VIEWS;
    this.#byte = views.byte;
    this.#word = views.word;
    this.#long = views.long;
    this.#single = views.single;
    this.#double = views.double;
    this.replace(this.value);
  }

  /** Makes the next update take the slow path, so that the listener hears of it. */
  closeWindow(): void {
    this.#close(this.value);
  }

  /** With a constant amount, the engine drops all of this test but one comparison. */
  protected fits(amount: number): boolean {
    return (amount | 0) === amount &&
      (amount >= 0 ? this.low <= this.most - amount : this.low >= this.least - amount);
  }

  /** Windows are aligned powers of two, so each lies wholly inside its field's range. */
  protected openWindow(): void {
    this.least = this.low & (1 << 31);
    this.most = this.least | 0x7fffffff;
  }

  /** The slow path, which takes any value. */
  protected replace(value: number): number {
    this.#close(value);
    const slot = this.#slot;
    const isWhole = Number.isSafeInteger(value);
    if (slot === undefined) {
      if (isWhole && this.#listener === undefined) this.#split();
    } else if (value >= slot.min && value <= slot.max && (isWhole || slot.isFloat)) {
      this.stored = value;
      slot.write(this);
      if (slot.isDirect && slot.isFloat) this.float = value;
      else if (slot.isDirect) this.#split();
    } else {
      this.#approximate(slot);
    }
    this.#listener?.();
    return value;
  }

  protected notANumber(value: unknown): TypeError {
    return new TypeError(`Cannot update ${this.name} with a ${typeof value}: give a number`);
  }

  #close(value: number): void {
    this.base = value;
    this.float = NaN;
    this.low = 0;
    this.least = 1;
    this.most = -1;
  }

  /** Moves the value's low 32 bits from `base` to `low`, and opens their window. */
  #split(): void {
    this.low = this.base | 0;
    this.base -= this.low;
    this.openWindow();
  }

  /** Stores the nearest that the field can hold, and says so once. NaN has no nearest integer. */
  #approximate(slot: Slot): void {
    const value = this.base;
    const near = nearestIn(slot, value);
    this.stored = near;
    const stores = slot.isFloat || !Number.isNaN(value);
    if (stores) slot.write(this);
    if (this.#hasReported || (slot.isFloat && Object.is(near, value))) return;
    this.#hasReported = true;
    const reason = near === value
      ? "beyond 2^53 a number skips integers"
      : `its field ${stores ? `holds ${near} instead` : "keeps its last value"}`;
    this.#report(new SegmentError(`Cannot store ${value} in ${quote(this.name)}: ${reason}`));
  }
}

function nearestIn({ isFloat, min, max }: Slot, value: number): number {
  if (isFloat && !Number.isFinite(value)) return value;
  return Math.min(Math.max(isFloat ? value : Math.trunc(value), min), max);
}
