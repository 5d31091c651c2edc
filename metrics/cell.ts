import { quote } from "../codec/describe.ts";
import { SegmentError } from "./schema.ts";
import type { Slot } from "./slot.ts";

const NOWHERE = new Uint32Array(1);
const NO_DOUBLE = new Float64Array(1);

/**
 * A metric's value, and the way to its observer. An update that stays between `low` and `high` is
 * one 32-bit store. All others take `publish`, which then moves that window.
 */
export class Cell {
  readonly name: string;
  // These begin as fractions so that the engine keeps them as unboxed doubles from the start.
  value = 0.5;
  stored = 0.5;
  low = 0.5;
  high = 0.5;
  word: Uint32Array = NOWHERE;
  /** Set while every update can be stored in `double`. */
  isDirect = true;
  double: Float64Array = NO_DOUBLE;
  readonly #report: (error: unknown) => void;
  #slot: Slot | undefined = undefined;
  #listener: (() => void) | undefined = undefined;
  #hasReported = false;

  constructor(name: string, report: (error: unknown) => void) {
    this.name = name;
    this.#report = report;
    this.value = 0;
    this.connect(undefined, undefined);
  }

  update(value: number): void {
    this.value = value;
    if (value >= this.low && value <= this.high && Math.floor(value) === value) {
      this.word[0] = value;
    } else if (this.isDirect) this.double[0] = value;
    else this.publish();
  }

  /** Points the cell at a slot, at a listener alone, or nowhere, and publishes its value. */
  connect(slot: Slot | undefined, listener: (() => void) | undefined): void {
    this.#slot = slot;
    this.#listener = listener;
    this.#hasReported = false;
    this.word = slot?.lowWord ?? NOWHERE;
    this.double = slot?.double ?? NO_DOUBLE;
    this.closeWindow();
    this.publish();
  }

  /** Makes the next update take `publish`, so that the listener hears of it. */
  closeWindow(): void {
    this.low = Infinity;
    this.high = -Infinity;
    this.isDirect = false;
  }

  publish(): void {
    const slot = this.#slot;
    if (slot === undefined) {
      this.isDirect = this.#listener === undefined;
    } else {
      const value = this.value;
      const fits = value >= slot.min && value <= slot.max &&
        (slot.isFloat || Number.isSafeInteger(value));
      if (fits) this.stored = value;
      if (fits || this.#approximate(slot)) slot.write(this);
      this.isDirect = slot.double !== undefined;
      if (slot.lowWord !== undefined) this.#openWindow(slot);
    }
    this.#listener?.();
  }

  /** The values whose upper bits are those in memory now. */
  #openWindow(slot: Slot): void {
    const base = slot.size === 4 ? slot.min : Math.floor(this.stored / 2 ** 32) * 2 ** 32;
    this.low = Math.max(base, Number.MIN_SAFE_INTEGER);
    this.high = Math.min(base + 2 ** 32 - 1, Number.MAX_SAFE_INTEGER);
  }

  /** Chooses the nearest that the field can hold, and says so once. NaN has no nearest integer. */
  #approximate(slot: Slot): boolean {
    const value = this.value;
    const near = slot.isFloat && !Number.isFinite(value)
      ? value
      : Math.min(Math.max(slot.isFloat ? value : Math.trunc(value), slot.min), slot.max);
    const stores = slot.isFloat || !Number.isNaN(value);
    if (stores) this.stored = near;
    if (this.#hasReported || (slot.isFloat && Object.is(near, value))) return stores;
    this.#hasReported = true;
    const reason = near === value
      ? "beyond 2^53 a number skips integers"
      : `its field ${stores ? `holds ${near} instead` : "keeps its last value"}`;
    this.#report(new SegmentError(`Cannot store ${value} in ${quote(this.name)}: ${reason}`));
    return stores;
  }
}
