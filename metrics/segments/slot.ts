/** Loads and stores one field, in one step where the processor can. */

import { type FieldType, sizeOf } from "./schema.ts";
import { UNREAD_VIEWS, type Views, viewsOf } from "./views.ts";

/** Where a field's first byte is. */
export interface Place {
  readonly buffer: ArrayBufferLike;
  readonly at: number;
}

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
    const size = this.size = sizeOf(type);
    const kind = type[0]!.toLowerCase();
    this.isFloat = kind === "f";
    this.#signed = kind === "s";
    this.isLittle = kind === type[0];
    const span = 2 ** (size * 8 - (this.#signed ? 1 : 0));
    this.max = this.isFloat ? size === 4 ? MAX_FLOAT32 : Infinity : span - 1;
    this.min = this.isFloat ? -this.max : this.#signed ? -span : 0;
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

  /** Stores a value that is in range. It comes in a holder, since an argument could be boxed. */
  write({ stored: value }: { readonly stored: number }): void {
    const little = this.isLittle;
    if (this.size === 8) {
      if (this.isFloat) {
        scratch.setFloat64(0, value, little);
      } else {
        // The top of a 64-bit range is no number: the nearest one is just beyond it.
        const top = value === this.max ? 1 : 0;
        scratch.setUint32(little ? 4 : 0, Math.floor(value / 2 ** 32) - top, little);
        scratch.setUint32(little ? 0 : 4, (value >>> 0) - top, little);
      }
      if (this.#whole64) return void (this.#whole64[0] = scratch64[0]!);
    } else if (this.size === 4) {
      if (this.isFloat) scratch.setFloat32(0, value, little);
      else scratch.setUint32(0, value, little);
      if (this.#whole32) return void (this.#whole32[0] = scratch32[0]!);
    } else if (this.size === 2) {
      scratch.setUint16(0, value, little);
      if (this.#whole16) return void (this.#whole16[0] = scratch16[0]!);
    } else {
      return void (this.#bytes[0] = value);
    }
    for (let index = 0; index < this.size; index++) this.#bytes[index] = scratchBytes[index]!;
  }

  /** A number, or a bigint where a number would not be exact. */
  read(): number | bigint {
    // A load that spans two cache lines can be torn, and then differs from the next.
    let value = this.#load();
    for (let tries = 0, again; tries < 8 && !Object.is(again = this.#load(), value); tries++) {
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
