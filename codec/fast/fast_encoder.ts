/** An encoder with shortcuts for text, frequent shapes and arrays. */

import { Encoder } from "../write/encoder.ts";
import type { Fields } from "../write/maps.ts";
import { PackFault } from "../write/pack_fault.ts";
import { isWellFormed, textEncoder } from "../write/utf8_encode.ts";
import { writeIntegers } from "./number_arrays.ts";
import { MAX_POOLED, pooledCopy } from "./pool.ts";
import { type RecordsWriter, recordsWriterFor, writeShape } from "./shape_writer.ts";
import { LONGEST, SHORTEST, TextQueue } from "./text_queue.ts";

/** The first bytes of a value go without the queue, so that a small one never pays for a flush. */
const LEAD_IN = 128;
/** A flush has lost time if it had fewer characters than this, and more for each byte it added. */
const FEWEST_CHARACTERS = 64;
const CHARACTERS_PER_ADDED_BYTE = 40;
/** After such a flush, the queue rests for this many bytes. */
const REST = 16_384;

/** A process's first value goes much further without, since the queue's code has yet to be compiled. */
let leadIn = 1 << 20;

export class FastEncoder extends Encoder {
  readonly #queue = new TextQueue();
  /** Strings are queued from this position on. */
  #queuesFrom = 0;

  override content(): Uint8Array<ArrayBuffer> {
    const size = this.position;
    return this.isPooled && size <= MAX_POOLED ? pooledCopy(this.slab, size) : super.content();
  }

  override value(value: unknown, at: number, depth: number): number {
    this.#queuesFrom = at + leadIn;
    leadIn = LEAD_IN;
    try {
      return this.settle(this.walk(value, at, depth));
    } catch (error) {
      this.#queue.clear();
      throw error;
    }
  }

  override array(array: readonly unknown[], at: number, depth: number): number {
    this.#queuesFrom = at + LEAD_IN;
    try {
      return this.settle(this.items(array, at, depth));
    } catch (error) {
      this.#queue.clear();
      throw error;
    }
  }

  override text(text: string, at: number): number {
    if (at < this.#queuesFrom || (text + "").length < SHORTEST) return this.string(text, at);
    return this.#enqueue(text, at);
  }

  #enqueue(given: string, at: number): number {
    const text = given + "";
    const { length } = text;
    // Other scripts are no quicker through the runtime, and would slow the strings beside them.
    const isLatin = "".charCodeAt.call(text, length - 1) <= 0xff;
    const isSuited = isLatin && length <= LONGEST && textEncoder !== undefined;
    if (!isSuited || (this.illFormed && !isWellFormed(text))) {
      return this.string(text, at);
    }
    this.ensure(at, length);
    const start = this.stringHeader(length, at);
    this.#queue.push(text, start);
    return this.#queue.isFull ? this.#flush(start + length) : start + length;
  }

  override settle(at: number): number {
    return this.#queue.count === 0 ? at : this.#flush(at);
  }

  #flush(at: number): number {
    const { length } = this.#queue.text;
    const end = this.#queue.flush(this, at);
    const needed = FEWEST_CHARACTERS + (end - at) * CHARACTERS_PER_ADDED_BYTE;
    if (length < needed) this.#queuesFrom = end + REST;
    return end;
  }

  override quickKey(key: string, at: number): number {
    return key.length >= SHORTEST && isWellFormed(key) ? this.text(key, at) : -1;
  }

  override quickObject(
    object: Fields,
    isKnown: boolean,
    keys: string[],
    at: number,
    depth: number,
  ): number {
    return this.usesShapes && depth <= this.maxDepth
      ? writeShape(this, object, isKnown, keys, at, depth)
      : -1;
  }

  /** Fractions go straight to `float64`, which is small enough to inline, so none is boxed. */
  override items(array: readonly unknown[], at: number, depth: number): number {
    if (depth > this.maxDepth) this.checkDepth(depth);
    const { length } = array;
    at = this.arrayHeader(length, at);
    let writeRest: RecordsWriter | undefined;
    let index = 0;
    try {
      if (length > 15 && Number.isInteger(array[0])) {
        ({ count: index, end: at } = writeIntegers(this, array, length, at));
      }
      for (; index < length; index++) {
        const item = array[index];
        if (at > this.limit) this.grow(at, 0);
        if (typeof item === "number") {
          at = Math.floor(item) !== item ? this.float64(item, at) : this.number(item, at);
        } else if (typeof item === "string") {
          at = this.text(item, at);
        } else if (Array.isArray(item) && this.isPlainArray(item)) {
          at = this.#pair(item, at, depth + 1) || this.items(item, at, depth + 1);
        } else if (index === 0 && length > 2 && this.mayBePlain(item)) {
          const keys = Object.keys(item);
          at = this.object(item, false, keys, at, depth);
          writeRest = this.#loopFor(keys, depth);
          if (writeRest !== undefined) break;
        } else {
          at = this.walk(item, at, depth);
        }
      }
    } catch (error) {
      throw PackFault.within(error, index, array);
    }
    return writeRest === undefined ? at : writeRest(this, array, length, at, depth);
  }

  #loopFor(keys: string[], depth: number): RecordsWriter | undefined {
    const isAllowed = this.usesShapes && !this.omitsUndefined && depth < this.maxDepth;
    return isAllowed ? recordsWriterFor(keys) : undefined;
  }

  /** Writes a pair of numbers, such as a point, without a loop. For other arrays it gives 0. */
  #pair(array: unknown[], at: number, depth: number): number {
    if (array.length !== 2 || depth > this.maxDepth) return 0;
    const first = array[0];
    const second = array[1];
    if (typeof first !== "number" || typeof second !== "number") return 0;
    this.bytes[at] = 0x92;
    at = Math.floor(first) !== first ? this.float64(first, at + 1) : this.number(first, at + 1);
    return Math.floor(second) !== second ? this.float64(second, at) : this.number(second, at);
  }
}
