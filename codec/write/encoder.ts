/** Walks a value, and chooses how each part of it is written. */

import { kindOf } from "../describe.ts";
import { Ext } from "../ext.ts";
import type { PayloadWriter } from "../extension_type.ts";
import { type Float64, floatCodeOf } from "../float.ts";
import { isArrayBuffer, isDate, isMap, isPlain, isUint8Array } from "../kinds.ts";
import { DEFAULT_MAX_DEPTH, limitOption, type PackOptions } from "../options.ts";
import { returnSlab } from "../slab.ts";
import { Timestamp, writeTimestamp } from "../timestamp.ts";
import { NO_TYPES, type Types } from "../types.ts";
import { sortEntries } from "./key_order.ts";
import { type Entry, type Fields, writeEntries, writeFields } from "./maps.ts";
import { PackFault } from "./pack_fault.ts";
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
  usesShapes = false;
  omitsUndefined = false;
  isPooled = false;
  #types = NO_TYPES;
  #hook: EncoderHook | undefined;
  #claimsPlain = false;
  #sortKeys!: boolean;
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
    this.usesShapes = options.compile !== false && !this.#sortKeys && !this.compatibility;
    this.omitsUndefined = options.omitUndefined === true;
    this.isPooled = options.pooled === true;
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
    const bytes = this.content();
    this.reset();
    return bytes;
  }

  /** A copy of the content. */
  content(): Uint8Array<ArrayBuffer> {
    const size = this.position;
    // `slice` spares a view, which counts for few bytes, but clears the memory that it then fills.
    return size < 4096 ? this.bytes.slice(0, size) : new Uint8Array(this.bytes.subarray(0, size));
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

  /** Writes any value. */
  value(value: unknown, at: number, depth: number): number {
    return this.walk(value, at, depth);
  }

  /** Writes an array, whatever its class. */
  array(array: readonly unknown[], at: number, depth: number): number {
    return this.items(array, at, depth);
  }

  /** `value`, within the walk. What it and the methods below write is complete only after `settle`. */
  walk(value: unknown, at: number, depth: number): number {
    if (at > this.limit) this.grow(at, 0);
    if (typeof value === "string") return this.text(value, at);
    if (typeof value === "number") return this.number(value, at);
    if (this.mayBePlain(value)) return this.object(value, false, Object.keys(value), at, depth);
    if (Array.isArray(value)) {
      if (this.isPlainArray(value)) return this.items(value, at, depth + 1);
    } else if (value === null || typeof value === "boolean") {
      this.bytes[at] = value === true ? 0xc3 : value === false ? 0xc2 : 0xc0;
      return at + 1;
    } else if (value === undefined) {
      return this.#undefined(at, depth);
    }
    return this.#other(value, at, depth);
  }

  /** `string`, within the walk. */
  text(text: string, at: number): number {
    return this.string(text, at);
  }

  #undefined(at: number, depth: number): number {
    if (this.#types.packs) at = this.settle(at);
    const end = this.#types.write(this, undefined, at, depth);
    if (end >= 0) return end;
    if (this.undefinedAs === -1) return this.walk(null, at, depth);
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

  /** `array`, within the walk. */
  items(array: readonly unknown[], at: number, depth: number): number {
    this.checkDepth(depth);
    const { length } = array;
    at = this.arrayHeader(length, at);
    let index = 0;
    try {
      for (; index < length; index++) at = this.walk(array[index], at, depth);
    } catch (error) {
      throw PackFault.within(error, index, array);
    }
    return at;
  }

  isPlainArray(array: unknown[]): boolean {
    return array.constructor === Array && !this.#claimsPlain;
  }

  /** Whether a value is an object that nobody claims, and that could be a literal. */
  mayBePlain(value: unknown): value is Fields {
    return typeof value === "object" && value !== null && !Array.isArray(value) &&
      !ArrayBuffer.isView(value) && !this.#claimsPlain && !this.#hook?.claimsPlain(value);
  }

  /**
   * Writes an object whose own `keys` are given. Unless it `isKnown` to be plain, it may be of any
   * class. Compiled code can tell a literal at no cost, so that goes first.
   */
  object(object: Fields, isKnown: boolean, keys: string[], at: number, depth: number): number {
    if (at > this.limit) this.grow(at, 0);
    if (this.omitsUndefined && isPlain(object)) keys = definedKeys(object, keys);
    const end = this.quickObject(object, isKnown, keys, at, depth + 1);
    if (end >= 0) return end;
    if (!isKnown && Object.getPrototypeOf(object) !== Object.prototype) {
      return this.#other(object, at, depth);
    }
    this.checkDepth(depth + 1);
    // Asking for a property that is absent is slow when objects have thousands of layouts.
    if (Object.prototype.hasOwnProperty.call(object, "toMsgpack") && hasConversion(object)) {
      return this.#other(object, at, depth);
    }
    if (this.#sortKeys) return this.entries(Object.entries(object), object, at, depth + 1);
    return writeFields(this, object, keys, at, depth + 1);
  }

  /** Where the fast paths may write an object, and return its end. */
  quickObject(
    _object: Fields,
    _isKnown: boolean,
    _keys: string[],
    _at: number,
    _depth: number,
  ): number {
    return -1;
  }

  /** Where they may write a key, if it is well formed. */
  quickKey(_key: string, _at: number): number {
    return -1;
  }

  /** Writes a map with keys of any kind. */
  entries(entries: Entry[], container: object, at: number, depth: number): number {
    this.checkDepth(depth);
    at = this.settle(at);
    if (this.omitsUndefined) entries = entries.filter(([, value]) => value !== undefined);
    if (this.#sortKeys) {
      entries = sortEntries(entries, (key) => {
        const end = this.value(key, at, depth);
        return this.bytes.subarray(at, end);
      });
    }
    return this.settle(writeEntries(this, entries, container, at, depth));
  }

  #other(value: unknown, at: number, depth: number): number {
    if (this.#hook !== undefined || this.#types.packs) at = this.settle(at);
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
      return this.walk(converted, at, depth);
    }
    if (Array.isArray(value)) return this.items(value, at, depth + 1);
    if (isUint8Array(value)) return this.bin(value, at);
    if (typeof value === "object" && isPlain(value!)) {
      return this.object(value as Fields, true, Object.keys(value!), at, depth);
    }
    if (isDate(value)) {
      const time = value.getTime();
      const seconds = Math.floor(time / 1000);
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

function definedKeys(object: Fields, keys: string[]): string[] {
  return keys.filter((key) => object[key] !== undefined);
}

function hasConversion(value: unknown): value is { toMsgpack(): unknown } {
  return typeof (value as { toMsgpack?: unknown } | null)?.toMsgpack === "function";
}
