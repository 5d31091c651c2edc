/** Loads and stores one field, in one step where the processor can. */

import type { Place } from "../memory.ts";
import { type FieldType, sizeOf } from "./schema.ts";
import { UNREAD_VIEWS, type Views, viewsOf } from "./views.ts";

const scratch = new DataView(new ArrayBuffer(8));
const scratchBytes = new Uint8Array(scratch.buffer);
const scratch16 = new Uint16Array(scratch.buffer);
const scratch32 = new Uint32Array(scratch.buffer);
const scratch64 = new BigUint64Array(scratch.buffer);

export const MAX_FLOAT32 = 3.4028234663852886e38;

const HOST_IS_LITTLE = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

/**
 * One field in memory. Values move through a typed array of the field's width, which the engine
 * loads and stores in one instruction; a DataView may go byte by byte, and show half an update.
 */
export class Slot {
  readonly size: number;
  readonly isFloat: boolean;
  /** The range of the type, as far as a number can tell. */
  readonly min: number;
  readonly max: number;
  readonly isLittle: boolean;
  /** Whether `views` and `writeLowBits` work, which takes a field that is aligned in its buffer. */
  readonly isDirect: boolean;
  #views: Views | undefined = undefined;
  readonly #signed: boolean;
  readonly #bytes: Uint8Array;
  readonly #whole16: Uint16Array | undefined = undefined;
  readonly #whole32: Uint32Array | undefined = undefined;
  readonly #whole64: BigUint64Array | undefined = undefined;

  constructor(type: FieldType, { buffer, at }: Place) {
    const size = sizeOf(type);
    const kind = type[0]!.toLowerCase();
    this.size = size;
    this.isFloat = kind === "f";
    this.#signed = kind === "s";
    this.isLittle = kind === type[0];
    [this.min, this.max] = rangeOf(kind, size);
    this.#bytes = new Uint8Array(buffer, at, size);
    if (at % size === 0) {
      if (size === 2) this.#whole16 = new Uint16Array(buffer, at, 1);
      if (size === 4) this.#whole32 = new Uint32Array(buffer, at, 1);
      if (size === 8) this.#whole64 = new BigUint64Array(buffer, at, 1);
    }
    this.isDirect = HOST_IS_LITTLE && at % (this.isFloat ? size : Math.min(size, 4)) === 0;
  }

  /** Made on first use, since a reader needs none. */
  get views(): Views {
    return this.#views ??= this.isDirect ? viewsOf(this.#bytes, this.isLittle) : UNREAD_VIEWS;
  }

  /** Stores the low 32 bits of a value, in a narrow or big-endian integer. */
  writeLowBits(bits: number): void {
    if (this.size >= 4) {
      this.views.word[0] = bits << 24 | (bits & 0xff00) << 8 | bits >> 8 & 0xff00 | bits >>> 24;
    } else if (this.#whole16 !== undefined) {
      this.#whole16[0] = this.isLittle ? bits : bits << 8 | bits >> 8 & 0xff;
    } else {
      this.#bytes[0] = bits;
    }
  }

  /** Stores a value that is in range. It comes as a field, since V8 may allocate an argument. */
  write({ stored: value }: { readonly stored: number }): void {
    const { size, isLittle: little } = this;
    if (size === 8 && this.isFloat) {
      scratch.setFloat64(0, value, little);
    } else if (size === 8) {
      // No number equals the top of a 64-bit range: `max` is one more than it.
      const excess = value === this.max ? 1 : 0;
      scratch.setUint32(little ? 4 : 0, Math.floor(value / 2 ** 32) - excess, little);
      scratch.setUint32(little ? 0 : 4, (value >>> 0) - excess, little);
    } else if (this.isFloat) {
      scratch.setFloat32(0, value, little);
    } else if (size === 4) {
      scratch.setUint32(0, value, little);
    } else if (size === 2) {
      scratch.setUint16(0, value, little);
    } else {
      scratchBytes[0] = value;
    }
    if (this.#whole64) this.#whole64[0] = scratch64[0]!;
    else if (this.#whole32) this.#whole32[0] = scratch32[0]!;
    else if (this.#whole16) this.#whole16[0] = scratch16[0]!;
    else for (let index = 0; index < size; index++) this.#bytes[index] = scratchBytes[index]!;
  }

  /** A number, or a bigint where a number would not be exact. */
  read(): number | bigint {
    // A load that spans two cache lines can be torn, and then differs from the next.
    let value = this.#load();
    for (let tries = 0; tries < 8; tries++) {
      const again = this.#load();
      if (Object.is(again, value)) break;
      value = again;
    }
    return value;
  }

  #load(): number | bigint {
    if (this.#whole64) scratch64[0] = this.#whole64[0]!;
    else if (this.#whole32) scratch32[0] = this.#whole32[0]!;
    else if (this.#whole16) scratch16[0] = this.#whole16[0]!;
    else for (let index = 0; index < this.size; index++) scratchBytes[index] = this.#bytes[index]!;
    const little = this.isLittle;
    const signed = this.#signed;
    if (this.isFloat) {
      return this.size === 8 ? scratch.getFloat64(0, little) : scratch.getFloat32(0, little);
    }
    if (this.size === 1) return signed ? scratch.getInt8(0) : scratch.getUint8(0);
    if (this.size === 2) return signed ? scratch.getInt16(0, little) : scratch.getUint16(0, little);
    if (this.size === 4) return signed ? scratch.getInt32(0, little) : scratch.getUint32(0, little);
    const high = scratch.getInt32(little ? 4 : 0, little);
    const value = (signed ? high : high >>> 0) * 2 ** 32 +
      scratch.getUint32(little ? 0 : 4, little);
    if (Number.isSafeInteger(value)) return value;
    return signed ? scratch.getBigInt64(0, little) : scratch.getBigUint64(0, little);
  }
}

function rangeOf(kind: string, size: number): [min: number, max: number] {
  if (kind === "f") return size === 4 ? [-MAX_FLOAT32, MAX_FLOAT32] : [-Infinity, Infinity];
  const count = 2 ** (size * 8);
  return kind === "s" ? [-count / 2, count / 2 - 1] : [0, count - 1];
}
