/**
 * The updates of fields that are not little-endian words. A cell takes the class that suits its
 * field: the engine checks an object's class at each call anyway, so choosing that way is free,
 * whereas a branch on the type costs as much as the update.
 */

import { Cell } from "./cell.ts";
import { MAX_FLOAT32, type Slot } from "./slot.ts";

/** A narrow or big-endian integer. Its window is the values that differ in the lowest byte. */
class ByteCell extends Cell {
  override increment(amount = 1): number {
    if (typeof amount !== "number") throw this.notANumber(amount);
    if (this.fits(amount)) {
      const next = (this.low + amount) | 0;
      this.low = next;
      this.byte[0] = next;
      return (this.base * 0.5 + next * 0.5) * 2;
    }
    const value = this.value + amount;
    this.set(value);
    return value;
  }

  override set(value: number): void {
    if (typeof value !== "number") throw this.notANumber(value);
    const slot = this.slot!;
    const low = (value - this.base) | 0;
    const isOpen = this.least < this.most;
    const keepsHighBits = this.base + low === value && (low ^ this.low) >= 0;
    if (isOpen && keepsHighBits && value >= slot.min && value <= slot.max) {
      this.low = low;
      slot.writeLowBits(low);
      this.openWindow();
    } else {
      this.replace(value);
    }
  }

  protected override openWindow(): void {
    const mask = this.slot!.size === 1 ? 0x7f : 0xff;
    this.least = this.low & ~mask;
    this.most = this.low | mask;
  }
}

abstract class FloatCell extends Cell {
  override increment(amount = 1): number {
    if (typeof amount !== "number") throw this.notANumber(amount);
    const value = this.float + amount;
    if (!this.canStore(value)) return this.replace(this.value + amount);
    this.float = value;
    this.store(value);
    return value;
  }

  override set(value: number): void {
    if (typeof value !== "number") throw this.notANumber(value);
    if (this.canStore(value) && !Number.isNaN(this.float)) {
      this.float = value;
      this.store(value);
    } else {
      this.replace(value);
    }
  }

  /** False for NaN, and so for every increment while the window is closed. */
  protected canStore(value: number): boolean {
    return !Number.isNaN(value);
  }

  protected abstract store(value: number): void;
}

class DoubleCell extends FloatCell {
  protected store(value: number): void {
    this.double[0] = value;
  }
}

/** The engine folds a constant of this module into code, but not an import. */
const MAX_SINGLE = MAX_FLOAT32;

class SingleCell extends FloatCell {
  protected override canStore(value: number): boolean {
    return Math.abs(value) <= MAX_SINGLE;
  }

  protected store(value: number): void {
    this.single[0] = value;
  }
}

const scratch = new DataView(new ArrayBuffer(8));

class SwappedDoubleCell extends DoubleCell {
  protected override store(value: number): void {
    scratch.setFloat64(0, value, true);
    this.long[0] = scratch.getBigInt64(0);
  }
}

class SwappedSingleCell extends SingleCell {
  protected override store(value: number): void {
    scratch.setFloat32(0, value, true);
    this.word[0] = scratch.getInt32(0);
  }
}

/** Gives a cell the class for the slot that it is about to be connected to. */
export function specialize(cell: Cell, slot: Slot | undefined): void {
  Object.setPrototypeOf(cell, kindFor(slot).prototype);
}

function kindFor(slot: Slot | undefined): typeof Cell {
  if (slot === undefined || !slot.isDirect) return Cell;
  if (!slot.isFloat) return slot.isLittle && slot.size >= 4 ? Cell : ByteCell;
  if (slot.isLittle) return slot.size === 8 ? DoubleCell : SingleCell;
  return slot.size === 8 ? SwappedDoubleCell : SwappedSingleCell;
}
