import { quote } from "../codec/describe.ts";
import { type Metric, track } from "./metric.ts";
import { SegmentError } from "./schema.ts";
import { MAX_FLOAT32, type Slot } from "./slot.ts";

const NOWHERE = new Int32Array(1);

/** The most values that are one run both as a signed 32-bit integer and as an unsigned one. */
const WINDOW = 2 ** 31;

/**
 * A metric, with the way to its observer. The value is `#base + #low`, where `#low` is the low 32
 * bits of a whole number. While that stays in its window, an update is integer arithmetic and one
 * store. All other updates take `#publish`, which moves the window.
 *
 * The value is never read back from the segment, which another process could overwrite.
 */
export class Cell implements Metric {
  readonly name: string;
  /** This and `#base` begin as fractions, so that the engine keeps them unboxed from the start. */
  stored = 0.5;
  #base = 0.5;
  #low = 0;
  /** The window for updates that go to `#word`. When closed, `#low` is 0 and outside it. */
  #least = 1;
  #most = -1;
  #word: Int32Array = NOWHERE;
  /** The window for the integer fields that have no such word. Their `#low` stays 0. */
  #slotLeast = 0.5;
  #slotMost = -0.5;
  /** Present while updates can be stored there. */
  #float: Float64Array | Float32Array | undefined = undefined;
  readonly #report: (error: unknown) => void;
  #slot: Slot | undefined = undefined;
  #listener: (() => void) | undefined = undefined;
  #hasReported = false;

  constructor(name: string, value: number, report: (error: unknown) => void) {
    this.name = name;
    this.#report = report;
    this.#base = value;
  }

  get value(): number {
    return this.#base + this.#low;
  }

  increment(amount = 1): number {
    if (typeof amount !== "number") throw this.#notANumber(amount);
    const low = this.#low;
    // With a constant amount, the engine drops all of this test but one comparison.
    const fits = (amount | 0) === amount &&
      (amount >= 0 ? low <= this.#most - amount : low >= this.#least - amount);
    if (!fits) return this.#addSlowly(amount);
    const next = this.#word[0] = this.#low = low + amount | 0;
    // Added in halves: V8 guards a sum of integers even when it is unused, which doubled the cost.
    return (this.#base * 0.5 + next * 0.5) * 2;
  }

  decrement(amount = 1): number {
    if (typeof amount !== "number") throw this.#notANumber(amount);
    return this.increment(0 - amount);
  }

  set(value: number): void {
    if (typeof value !== "number") throw this.#notANumber(value);
    const low = value - this.#base | 0;
    if (low >= this.#least && low <= this.#most && this.#base + low === value) {
      this.#word[0] = this.#low = low;
    } else {
      this.#replace(value);
    }
  }

  track<T>(work: () => T): T {
    return track(this, work);
  }

  #addSlowly(amount: number): number {
    const value = (this.#low === 0 ? this.#base : this.value) + amount;
    this.#replace(value);
    return value;
  }

  #replace(value: number): void {
    this.#base = value;
    this.#low = 0;
    if (this.#float !== undefined && Math.abs(value) <= MAX_FLOAT32) {
      this.#float[0] = value;
    } else if (value >= this.#slotLeast && value <= this.#slotMost && Number.isInteger(value)) {
      this.#slot!.writeLowBits(value | 0);
    } else {
      this.#publish();
    }
  }

  /** Points the cell at a slot, at a listener alone, or nowhere, and publishes its value. */
  connect(slot: Slot | undefined, listener: (() => void) | undefined): void {
    this.#slot = slot;
    this.#listener = listener;
    this.#hasReported = false;
    this.#word = slot?.lowWord ?? NOWHERE;
    this.#publish();
  }

  /** Makes the next update take the long way, so that the listener hears of it. */
  closeWindow(): void {
    if (this.#low !== 0) this.#base += this.#low;
    this.#low = 0;
    this.#least = this.#slotLeast = 1;
    this.#most = this.#slotMost = -1;
    this.#float = undefined;
  }

  #publish(): void {
    this.closeWindow();
    const slot = this.#slot;
    const value = this.#base;
    const isWhole = Number.isSafeInteger(value);
    if (slot === undefined) {
      if (isWhole && this.#listener === undefined) this.#openWindow(WINDOW, true);
    } else if (value >= slot.min && value <= slot.max && (isWhole || slot.isFloat)) {
      this.stored = value;
      slot.write(this);
      this.#float = slot.float;
      if (slot.hasLowBits) this.#openWindow(Math.min(slot.max + 1, WINDOW), !!slot.lowWord);
    } else {
      this.#approximate(slot);
    }
    this.#listener?.();
  }

  /** Windows are aligned powers of two, so each lies wholly inside its field's range. */
  #openWindow(span: number, toWord: boolean): void {
    if (toWord) {
      this.#base -= this.#low = this.#base | 0;
      this.#least = this.#low & -span;
      this.#most = this.#least + span - 1 | 0;
    } else {
      this.#slotLeast = Math.floor(this.#base / span) * span;
      this.#slotMost = this.#slotLeast + span - 1;
    }
  }

  #notANumber(value: unknown): TypeError {
    return new TypeError(`Cannot update ${this.name} with a ${typeof value}: give a number`);
  }

  /** Stores the nearest that the field can hold, and says so once. NaN has no nearest integer. */
  #approximate(slot: Slot): void {
    const value = this.#base;
    const near = this.stored = slot.isFloat && !Number.isFinite(value)
      ? value
      : Math.min(Math.max(slot.isFloat ? value : Math.trunc(value), slot.min), slot.max);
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
