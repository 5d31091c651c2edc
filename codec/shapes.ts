/**
 * Notices maps that have the same keys, and compiles code for a frequent shape where the runtime
 * allows. Reading and writing each have a table of their own.
 */

/** The most keys in a shape, and the most bytes in one of its packed keys. */
export const MAX_SHAPE_KEYS = 127;
export const MAX_KEY_BYTES = 96;
const MAX_COMPILED_KEYS = 16_384;

/** How many maps a shape has to become hot in. */
const PERIOD = 3072;

/** Compiling a key is paid for by this many that go without, so hostile input costs a share more. */
const PRICE = 256;
const MAX_CREDIT = PRICE * 4096;

const SLOTS = 1024;

let isForbidden = false;

/** Spreads a number over the slots of a table. */
export function slotOf(hash: number): number {
  return Math.imul(hash, 0x2c1b3c6d) >>> 22;
}

type Generate<Code, Source> = (keys: string[], list: unknown[], source: Source) => Code | undefined;

export class Shapes<Code, Source> {
  /** The code last used for a map that began in the same way. It checks the keys itself. */
  readonly guesses: (Code | undefined)[] = new Array(SLOTS);
  /** The number of maps in this period, which whoever guesses counts up. */
  maps = 0;
  readonly #compiled = new Map<number, { keys: string[]; code: Code | undefined }>();
  readonly #heats = new Uint8Array(SLOTS);
  /** The last key of the shape that has each heat, since a hash only samples the keys. */
  readonly #witnesses = new Array<string>(SLOTS);
  readonly #hot: number;
  readonly #generate: Generate<Code, Source>;
  /** Maps since a search last found something. After many, most go without one. */
  #misses = 0;
  #credit = MAX_CREDIT;
  #keyCount = 0;

  /**
   * A shape is compiled when it is `hot` of one period's maps. Code for rarer ones would stay cold,
   * and be slower than the general path that they share.
   */
  constructor(hot: number, generate: Generate<Code, Source>) {
    this.#hot = hot;
    this.#generate = generate;
  }

  /** The code for the keys that are every `step`th item of `list`, once they are frequent. */
  codeFor(list: unknown[], step: number, source: Source): Code | undefined {
    if (++this.#misses > 32 && this.#misses % 8 !== 0) return undefined;
    let hash = 0, key = "";
    for (let at = 0; at < list.length; at += step) {
      key = list[at] + "";
      const size = key.length;
      if (size === 0 || size > MAX_KEY_BYTES) return undefined;
      const sample = "".charCodeAt.call(key, 0) << 8 ^ "".charCodeAt.call(key, size - 1) << 16;
      hash = Math.imul(hash ^ sample ^ size, 0x2c1b3c6d) >> 2;
    }
    const known = this.#compiled.get(hash);
    if (known !== undefined) {
      this.#misses = 0;
      const { keys } = known;
      const isSame = keys.length * step === list.length &&
        keys.every((key, at) => key === list[at * step]);
      return isSame ? known.code : undefined;
    }
    if (this.maps >= PERIOD) this.#heats.fill(this.maps = 0);
    const slot = slotOf(hash), count = list.length / step | 0;
    if (this.#witnesses[slot] !== key) this.#heats[slot] = 0;
    else if (this.#heats[slot]! > 1) this.#misses = 0;
    this.#witnesses[slot] = key;
    const cost = (count + 8) * PRICE;
    this.#credit = Math.min(this.#credit + count, MAX_CREDIT);
    if (++this.#heats[slot]! < this.#hot || this.#credit < cost || isForbidden) {
      return undefined;
    }
    this.#credit -= cost;
    if ((this.#keyCount += count) > MAX_COMPILED_KEYS) {
      this.#compiled.clear();
      this.guesses.fill(undefined);
      this.#keyCount = count;
    }
    const keys = list.filter((_, at) => at % step === 0) as string[];
    const code = this.#generate(keys, list, source);
    this.#compiled.set(hash, { keys, code });
    return code;
  }
}

/** Evaluates an expression, or gives undefined. A key enters one only as a JSON string. */
export function compile<T>(expression: string): T | undefined {
  try {
    return new Function(`"use strict";return ${expression}`)();
  } catch (error) {
    // A stack overflow says nothing about the runtime's policy.
    if (!(error instanceof RangeError)) isForbidden = true;
  }
}

/** Covers two or more bytes with overlapping words, and joins the source that each gives. */
export function wordsOf(
  view: DataView,
  at: number,
  size: number,
  source: (type: string, offset: number, word: number) => string,
): string {
  const width = size < 4 ? 2 : 4, type = `Int${width * 8}` as "Int16" | "Int32";
  let all = "";
  for (let done = 0; done < size; done += width) {
    const offset = Math.min(done, size - width);
    all += source(type, offset, view[`get${type}`](at + offset, true));
  }
  return all;
}
