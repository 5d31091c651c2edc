/**
 * Notices maps that have the same keys, and compiles code for a frequent shape where the runtime
 * allows. Reading and writing each have a table of their own.
 *
 * A map's slot in the table is a hash of what is quickest to know about it. The shapes that share a
 * slot are a family, with one function that tells them apart and checks every key itself.
 */

/** The most keys in a family, and the most bytes in one packed key. */
export const MAX_SHAPE_KEYS = 127;
export const MAX_KEY_BYTES = 96;
const MAX_FAMILY = 8;
const MAX_COMPILED_KEYS = 16_384;

/** A short-lived process would not win back the time, so nothing is compiled for its first keys. */
const FIRST_KEYS = 40_000;
/** Of the maps that have no code, only one in this many is looked at. */
const STRIDE = 7;
/** How many maps a shape has to become hot in. */
const PERIOD = 3072;

/** Compiling a key is paid for by this many in the samples, so hostile input costs a share more. */
const PRICE = 256;
const MAX_CREDIT = PRICE * 4096;
/** What compiling a shape costs besides its keys, counted in keys. */
const OVERHEAD = 8;

const SLOTS = 1024;
const MIXER = 0x2c1b3c6d;

let isForbidden = false;

/** Spreads a number over the slots of a table. */
export function slotOf(hash: number): number {
  return Math.imul(hash, MIXER) >>> 22;
}

/** A number from a key's length and its two ends, which is enough to tell most keys apart. */
export function sampleOf(key: string): number {
  const text = key + "";
  const { length } = text;
  if (length === 0) return 0;
  return length ^ "".charCodeAt.call(text, 0) << 8 ^ "".charCodeAt.call(text, length - 1) << 16;
}

/** One key of a shape. */
export interface Field {
  key: string;
  /** The key as it is in a message. */
  packed: Uint8Array;
  /** The `typeof` its value when the shape became hot. The code tries that type first. */
  usualType: string;
}

export type Shape = Field[];

export class Shapes<Code> {
  /** Each family's code, by its slot. */
  readonly codes: (Code | undefined)[] = new Array(SLOTS).fill(undefined);
  /** The number of maps in this period, which whoever uses the table counts up. */
  maps = 0;
  readonly #families = new Map<number, Shape[]>();
  readonly #heats = new Uint8Array(SLOTS);
  /** The last key of the shape that has each heat, since a hash only samples the keys. */
  readonly #witnesses = new Array<string>(SLOTS).fill("");
  readonly #hot: number;
  readonly #generate: (family: Shape[]) => Code | undefined;
  #firstKeys = FIRST_KEYS;
  #skipped = 0;
  #credit = MAX_CREDIT;
  #keyCount = 0;

  /**
   * A shape is compiled when it is `hot` of one period's maps. Code for rarer ones would stay cold,
   * and be slower than the general path that they share.
   */
  constructor(hot: number, generate: (family: Shape[]) => Code | undefined) {
    this.#hot = hot / STRIDE;
    this.#generate = generate;
  }

  /** Whether to look at this map of `count` keys, which has no code. */
  takesSample(count: number): boolean {
    if (this.#firstKeys > 0) {
      this.#firstKeys -= count;
      return false;
    }
    if (++this.#skipped < STRIDE) return false;
    this.#skipped = 0;
    return !isForbidden;
  }

  /** Counts a sample, whose keys are every `step`th item of `list`. */
  becomesHot(list: unknown[], step: number): boolean {
    if (this.maps >= PERIOD) {
      this.maps = 0;
      this.#heats.fill(0);
    }
    let hash = 0;
    for (let at = 0; at < list.length; at += step) {
      hash = Math.imul(hash ^ sampleOf(list[at] as string), MIXER) >> 2;
    }
    const place = slotOf(hash);
    const lastKey = list[list.length - step] as string;
    if (lastKey.length > MAX_KEY_BYTES) return false;
    const heat = this.#witnesses[place] === lastKey ? this.#heats[place]! + 1 : 1;
    const isHot = heat >= this.#hot;
    this.#witnesses[place] = lastKey;
    this.#heats[place] = isHot ? 0 : heat;
    this.#credit = Math.min(this.#credit + list.length / step, MAX_CREDIT);
    return isHot && this.#credit > 0;
  }

  /** Adds a shape to a family, in place of the oldest if that is full, and compiles the family. */
  add(slot: number, shape: Shape): void {
    if (this.#keyCount > MAX_COMPILED_KEYS) {
      this.#families.clear();
      this.codes.fill(undefined);
      this.#keyCount = 0;
    }
    const family = [...this.#families.get(slot) ?? [], shape];
    while (family.length > MAX_FAMILY || family.flat().length > MAX_SHAPE_KEYS) family.shift();
    this.#keyCount += shape.length + OVERHEAD;
    this.#credit -= (family.flat().length + family.length * OVERHEAD) * PRICE;
    this.#families.set(slot, family);
    this.codes[slot] = this.#generate(family);
  }
}

/**
 * Runs the body of a function with these arguments, or gives undefined where that is forbidden. A
 * key may enter the source only as a JSON string.
 */
export function compile<T>(args: Record<string, unknown>, body: string): T | undefined {
  try {
    return new Function(...Object.keys(args), `"use strict"; ${body}`)(...Object.values(args));
  } catch (error) {
    // A stack overflow says nothing about the runtime's policy.
    if (!(error instanceof RangeError)) isForbidden = true;
  }
}

/** A piece of some bytes, as the little-endian methods of a `DataView` see it. */
interface Word {
  type: "Int16" | "Int32";
  offset: number;
  value: number;
}

/** Covers two or more bytes with words, of which the last may overlap the one before. */
export function wordsOf(bytes: Uint8Array): Word[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  const width = bytes.length < 4 ? 2 : 4;
  const type = width === 2 ? "Int16" : "Int32";
  return Array.from({ length: Math.ceil(bytes.length / width) }, (_, index) => {
    const offset = Math.min(index * width, bytes.length - width);
    return { type, offset, value: view[`get${type}`](offset, true) };
  });
}
