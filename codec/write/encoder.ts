/** Walks a value, and chooses how each part of it is written. */

import { kindOf } from "../describe.ts";
import { Ext } from "../ext.ts";
import type { PayloadWriter } from "../extension_type.ts";
import { type Float64, floatCodeOf } from "../float.ts";
import { isArrayBuffer, isDate, isMap, isPlain, isUint8Array } from "../kinds.ts";
import { DEFAULT_MAX_DEPTH, limitOption, type PackOptions } from "../options.ts";
import { MAX_SHAPE_KEYS } from "../shapes.ts";
import { returnSlab } from "../slab.ts";
import { Timestamp, writeTimestamp } from "../timestamp.ts";
import { NO_TYPES, type Types } from "../types.ts";
import { sortEntries } from "./key_order.ts";
import { type Entry, type Fields, writeEntries, writeFields } from "./maps.ts";
import { PackFault } from "./pack_fault.ts";
import { MAX_POOLED, pooledCopy } from "./pool.ts";
import { writeShape } from "./shapes.ts";
import { Writer } from "./writer.ts";

/** An emptied encoder keeps a buffer up to this size. */
const KEPT_BYTES = 1 << 22;

/** Writes values before the registered types are asked. */
export interface EncoderHook {
  /** Whether `write` wants this object even if it is plain. It sees all others but plain arrays. */
  claimsPlain(object: object): boolean;
  /** Returns the end of the value, or -1 to pass. */
  write(value: unknown, at: number, depth: number): number;
  /** A further way out, for the refusal of a cycle or of an unknown class. */
  readonly advice?: string;
}

/** `depth` is the number of containers around the value. */
export class Encoder extends Writer {
  maxDepth = DEFAULT_MAX_DEPTH;
  /** The depth of the recursive extension whose callback is running, or 0. */
  depth = 0;
  /** Whether user code may be running inside a write. */
  busy = false;
  /** The extension type that `undefined` is written as, or -1 for nil. */
  undefinedAs = -1;
  /** Set whenever that extension is written. */
  sawUndefined = false;
  /** What the callback of a recursive extension writes with. */
  owner: PayloadWriter | undefined;
  #types = NO_TYPES;
  #hook: EncoderHook | undefined;
  #claimsPlain = false;
  #sortKeys!: boolean;
  #useShapes!: boolean;
  #omitUndefined!: boolean;
  #pooled!: boolean;
  #convert: PackOptions["convert"];

  constructor(options: PackOptions = {}) {
    super();
    this.configure(options);
  }

  configure(options: PackOptions): void {
    const { convert } = options;
    if (convert !== undefined && typeof convert !== "function") {
      throw new TypeError("Cannot use convert: give a function");
    }
    this.#convert = convert;
    this.maxDepth = limitOption("maxDepth", options.maxDepth, DEFAULT_MAX_DEPTH);
    this.compatibility = options.compatibility === true;
    this.#sortKeys = options.sortKeys === true;
    this.#useShapes = options.compile !== false && !this.#sortKeys && !this.compatibility;
    this.#omitUndefined = options.omitUndefined === true;
    this.#pooled = options.pooled === true;
  }

  get types(): Types {
    return this.#types;
  }

  extend(types: Types, hook: EncoderHook | undefined = this.#hook): void {
    this.#types = types;
    this.#hook = hook;
    this.#claimsPlain = types.claimsPlain;
  }

  /** Returns the content, and starts again empty. */
  take(): Uint8Array<ArrayBuffer> {
    const size = this.position;
    const bytes = this.#pooled && size <= MAX_POOLED
      ? pooledCopy(this.slab, size)
      : new Uint8Array(this.bytes.subarray(0, size));
    this.reset();
    return bytes;
  }

  reset(): void {
    if (this.busy) throw new TypeError("Cannot empty a packer in the middle of its write");
    this.position = 0;
    if (this.limit > KEPT_BYTES) returnSlab(this.detach());
  }

  /** Appends one whole value, or nothing at all. */
  append(value: unknown): void {
    const { position, depth, busy } = this;
    this.busy = true;
    try {
      this.position = this.value(value, position, depth);
    } catch (error) {
      this.position = position;
      throw PackFault.from(error).toError();
    } finally {
      this.busy = busy;
    }
  }

  value(value: unknown, at: number, depth: number): number {
    if (at > this.limit) this.grow(at, 0);
    if (typeof value === "string") return this.string(value, at);
    if (typeof value === "number") return this.number(value, at);
    if (typeof value === "object" && value !== null) {
      if (Array.isArray(value)) {
        if (this.#isPlainArray(value)) return this.array(value, at, depth + 1);
      } else if (
        !ArrayBuffer.isView(value) && !this.#claimsPlain && !this.#hook?.claimsPlain(value)
      ) {
        const end = this.#object(value as Fields, false, at, depth + 1);
        if (end >= 0) return end;
      }
    } else if (value === null || typeof value === "boolean") {
      this.bytes[at] = value === true ? 0xc3 : value === false ? 0xc2 : 0xc0;
      return at + 1;
    } else if (value === undefined) {
      return this.#undefined(at, depth);
    }
    return this.#other(value, at, depth);
  }

  #undefined(at: number, depth: number): number {
    const end = this.#types.write(this, undefined, at, depth);
    if (end >= 0) return end;
    if (this.undefinedAs === -1) return this.value(null, at, depth);
    this.sawUndefined = true;
    this.view.setInt32(at, 0xd4 << 24 | (this.undefinedAs & 0xff) << 16);
    return at + 3;
  }

  checkDepth(depth: number): void {
    if (depth <= this.maxDepth) return;
    const fault = new PackFault("value", `it is nested deeper than maxDepth (${this.maxDepth})`);
    fault.tooDeep = true;
    fault.ifCycle = this.#advise("it contains itself; break the cycle");
    throw fault;
  }

  #advise(reason: string): string {
    return this.#hook?.advice ? `${reason}; ${this.#hook.advice}` : reason;
  }

  array(array: readonly unknown[], at: number, depth: number): number {
    if (depth > this.maxDepth) this.checkDepth(depth);
    const length = array.length;
    at = this.arrayHeader(length, at);
    let index = 0;
    try {
      for (; index < length; index++) {
        const item = array[index];
        if (at > this.limit) this.grow(at, 0);
        if (typeof item === "number") {
          at = Math.floor(item) !== item ? this.float64(item, at) : this.number(item, at);
        } else if (typeof item === "string") {
          at = this.string(item, at);
        } else if (Array.isArray(item) && this.#isPlainArray(item)) {
          at = this.#pair(item, at, depth + 1) || this.array(item, at, depth + 1);
        } else {
          at = this.value(item, at, depth);
        }
      }
    } catch (error) {
      throw PackFault.within(error, index, array);
    }
    return at;
  }

  #isPlainArray(array: unknown[]): boolean {
    return array.constructor === Array && !this.#claimsPlain;
  }

  /** Writes a pair of numbers, such as a point, without a loop. For other arrays it gives 0. */
  #pair(array: unknown[], at: number, depth: number): number {
    if (array.length !== 2 || depth > this.maxDepth) return 0;
    const first = array[0], second = array[1];
    if (typeof first !== "number" || typeof second !== "number") return 0;
    this.bytes[at] = 0x92;
    at = Math.floor(first) !== first ? this.float64(first, at + 1) : this.number(first, at + 1);
    return Math.floor(second) !== second ? this.float64(second, at) : this.number(second, at);
  }

  /**
   * Unless it `isKnown` to be plain, only a literal is written, and any other object gives -1.
   * Compiled code can tell a literal at no cost, so it goes first.
   */
  #object(object: Fields, isKnown: boolean, at: number, depth: number): number {
    let keys = Object.keys(object);
    if (this.#omitUndefined && isPlain(object)) {
      keys = keys.filter((key) => object[key] !== undefined);
    }
    if (
      this.#useShapes && keys.length > 0 && keys.length <= MAX_SHAPE_KEYS && depth <= this.maxDepth
    ) {
      const end = writeShape(this, object, isKnown, keys, at, depth);
      if (end >= 0) return end;
    }
    if (!isKnown && Object.getPrototypeOf(object) !== Object.prototype) return -1;
    this.checkDepth(depth);
    // Asking for a property that is absent is slow when objects have thousands of layouts.
    if (Object.hasOwn(object, "toMsgpack") && hasConversion(object)) {
      return this.#other(object, at, depth - 1);
    }
    if (this.#sortKeys) return this.entries(Object.entries(object), object, at, depth);
    return writeFields(this, object, keys, at, depth);
  }

  /** Writes a map with keys of any kind. */
  entries(entries: Entry[], container: object, at: number, depth: number): number {
    this.checkDepth(depth);
    if (this.#omitUndefined) entries = entries.filter(([, value]) => value !== undefined);
    if (this.#sortKeys) {
      entries = sortEntries(entries, (key) => {
        const end = this.value(key, at, depth);
        return this.bytes.subarray(at, end);
      });
    }
    return writeEntries(this, entries, container, at, depth);
  }

  #other(value: unknown, at: number, depth: number): number {
    let end = this.#hook?.write(value, at, depth) ?? -1;
    if (end < 0) end = this.#types.write(this, value, at, depth);
    if (end >= 0) return end;
    if (typeof value === "bigint") {
      if (value >= -0x8000000000000000n && value <= 0xffffffffffffffffn) {
        return this.bigint(value, at);
      }
      return this.refuse(value, at, depth, `it does not fit in 64 bits; ${WAYS_OUT}`);
    }
    if (hasConversion(value)) {
      const converted = value.toMsgpack();
      // A chain of conversions must end, so only a link in one counts as a level.
      if (hasConversion(converted)) this.checkDepth(++depth);
      return this.value(converted, at, depth);
    }
    if (Array.isArray(value)) return this.array(value, at, depth + 1);
    if (isUint8Array(value)) return this.bin(value, at);
    if (typeof value === "object" && isPlain(value!)) {
      return this.#object(value as Fields, true, at, depth + 1);
    }
    if (isDate(value)) {
      const time = value.getTime(), seconds = Math.floor(time / 1000);
      if (Number.isNaN(time)) return this.refuse(value, at, depth, "it is invalid");
      return writeTimestamp(this.view, at, seconds, (time - seconds * 1000) * 1e6);
    }
    if (value instanceof Ext) return this.ext(value.type, value.data, at);
    if (value instanceof Timestamp) {
      return writeTimestamp(this.view, at, value.seconds, value.nanoseconds);
    }
    const code = floatCodeOf(value);
    if (code === 0xca) return this.float32((value as Float64).value, at);
    if (code === 0xcb) return this.float64((value as Float64).value, at);
    if (isMap(value)) return this.entries([...value], value, at, depth + 1);
    if (isArrayBuffer(value)) return this.bin(new Uint8Array(value), at);
    return this.refuse(value, at, depth, this.#advise(`${WAYS_OUT}, or give it a toMsgpack()`));
  }

  /** Throws for a value that cannot be written, unless the option `convert` replaces it. */
  refuse(value: unknown, at: number, depth: number, reason: string): number {
    const convert = this.#convert;
    const converted = convert?.(value);
    if (converted === undefined || converted === value) throw new PackFault(kindOf(value), reason);
    // What is neither an array nor a plain object may be refused again, so it counts as a level.
    if (!Array.isArray(converted) && !isPlain(Object(converted))) this.checkDepth(depth++);
    return this.value(converted, at, depth);
  }
}

const WAYS_OUT = "register a type or set the option convert";

function hasConversion(value: unknown): value is { toMsgpack(): unknown } {
  return typeof (value as { toMsgpack?: unknown } | null)?.toMsgpack === "function";
}
