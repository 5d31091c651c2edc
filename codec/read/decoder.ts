/** Builds values from bytes that are all there. */

import { messageOf } from "../describe.ts";
import { UnpackError } from "../errors.ts";
import { Ext } from "../ext.ts";
import type { PayloadReader } from "../extension_type.ts";
import { choiceOption, type UnpackOptions } from "../options.ts";
import type { Slab } from "../slab.ts";
import { readTimestamp, TIMESTAMP_TYPE } from "../timestamp.ts";
import { NO_TYPES } from "../types.ts";
import type { readClaimed } from "./extensions.ts";
import { type Entries, ENTRY, readMap, toObject } from "./maps.ts";
import { Reader } from "./reader.ts";

/** Sees every extension first, with the cursor at its payload. Returns undefined to pass. */
export type DecoderHook = (type: number, size: number, depth: number) => unknown;

/** `depth` is the number of containers around a value. */
export class Decoder extends Reader {
  declare maps: "auto" | "map" | "object";
  declare keepsLastDuplicate: boolean;
  declare spellsBinKeys: boolean;
  declare compiles: boolean;
  /** The codes below this are numbers as they stand. */
  declare fixints: number;
  types = NO_TYPES;
  /** What the callback of a recursive extension reads with. */
  owner: PayloadReader | undefined;
  /** Asks the hook and the types. Plain `unpack` has neither, and so leaves that code out. */
  readClaimed: typeof readClaimed | undefined;
  hook: DecoderHook | undefined;
  /** The extension type that is read as `undefined`, or -1 for none. */
  undefinedAs = -1;
  reviveMap: ((map: Map<unknown, unknown>) => unknown) | undefined;
  /** For `unpack`: whether the options are those of a call that gives none. */
  hasDefaults = false;
  /** Memory that `unpack` copies small inputs to. */
  spare: Slab | undefined;
  /** The depth of the recursive extension whose callback is running, or 0. */
  depth = 0;
  /**
   * How many more values the message may declare. Each needs a byte, so starting from the size of
   * the input makes memory follow the bytes received, whatever lengths they claim.
   */
  #budget = 0;
  #budgetIsLimit = false;
  #maxDepth = 0;
  #exactTimestamps!: boolean;
  #keepsUnknown!: boolean;

  constructor(options: UnpackOptions = {}) {
    super();
    this.configure(options, false);
  }

  override configure(options: UnpackOptions, isWhole: boolean): void {
    super.configure(options, isWhole);
    const { maps, binKeys, duplicateKeys, timestamps, unknownExtensions } = options;
    this.spellsBinKeys = choiceOption("binKeys", binKeys, ["bytes", "string"]) === "string";
    this.maps = choiceOption("maps", maps, ["auto", "map", "object"]);
    this.keepsLastDuplicate =
      choiceOption("duplicateKeys", duplicateKeys, ["error", "last"]) === "last";
    this.#exactTimestamps = choiceOption("timestamps", timestamps, ["date", "exact"]) === "exact";
    this.#keepsUnknown =
      choiceOption("unknownExtensions", unknownExtensions, ["keep", "error"]) === "keep";
    this.#maxDepth = Math.min(this.limits.depth, 1 << 29) | 0;
    this.fixints = this.bigints ? 0 : 0x80;
    this.compiles = options.compile !== false;
  }

  /** Reads one top-level value at the cursor. */
  message(): unknown {
    const size = this.end - this.position;
    this.payloads = 0;
    this.#budgetIsLimit = this.limits.values <= size;
    this.#budget = this.#budgetIsLimit ? this.limits.values - 1 : size;
    try {
      return this.value(0);
    } catch (error) {
      // The engine has limits of its own: the stack, and the size of a string or a Map.
      if (error instanceof UnpackError) throw error;
      throw this.error("limit", this.position, messageOf(error), { cause: error });
    }
  }

  /** Accounts for values that are about to be read. */
  spend(count: number, depth: number): void {
    this.#budget -= count;
    if (this.#budget < 0 || depth > this.#maxDepth) throw this.#overspent(depth);
  }

  #overspent(depth: number): UnpackError {
    if (depth > this.#maxDepth) return this.error("limit", this.position, this.limits.tooDeep);
    if (this.#budgetIsLimit) return this.error("limit", this.position, this.limits.tooMany);
    return this.truncated();
  }

  value(depth: number): unknown {
    const at = this.position;
    if (at >= this.end) throw this.truncated();
    const code = this.bytes[at]!;
    this.position = at + 1;
    if (code < this.fixints) return code;
    if (code < 0xc0) {
      if (code >= 0xa0) return this.string(code - 0xa0);
      if (code >= 0x90) return this.#array(code - 0x90, depth + 1);
      if (code >= 0x80) return this.#map(code - 0x80, depth + 1);
    }
    return this.#tagged(code, depth);
  }

  #tagged(code: number, depth: number): unknown {
    // deno-fmt-ignore
    switch (code) {
      case 0xc0: return null;
      case 0xc1: throw this.error("malformed", this.position - 1, "byte 0xc1 is never valid");
      case 0xc2: return false;
      case 0xc3: return true;
      case 0xc4: return this.bin(this.uint8());
      case 0xc5: return this.bin(this.uint16());
      case 0xc6: return this.bin(this.uint32());
      case 0xc7: return this.#extension(this.uint8(), depth + 1);
      case 0xc8: return this.#extension(this.uint16(), depth + 1);
      case 0xc9: return this.#extension(this.uint32(), depth + 1);
      case 0xca: return this.view.getFloat32(this.advance(4));
      case 0xcb: return this.view.getFloat64(this.advance(8));
      case 0xcc: return this.#integer(this.uint8());
      case 0xcd: return this.#integer(this.uint16());
      case 0xce: return this.#integer(this.uint32());
      case 0xcf: return this.int64(false);
      case 0xd0: return this.#integer(this.uint8() << 24 >> 24);
      case 0xd1: return this.#integer(this.uint16() << 16 >> 16);
      case 0xd2: return this.#integer(this.uint32() | 0);
      case 0xd3: return this.int64(true);
      case 0xd4: case 0xd5: case 0xd6: case 0xd7: case 0xd8:
        return this.#extension(1 << code - 0xd4, depth + 1);
      case 0xd9: return this.string(this.uint8());
      case 0xda: return this.string(this.uint16());
      case 0xdb: return this.string(this.uint32());
      case 0xdc: return this.#array(this.uint16(), depth + 1);
      case 0xdd: return this.#array(this.uint32(), depth + 1);
      case 0xde: return this.#map(this.uint16(), depth + 1);
      case 0xdf: return this.#map(this.uint32(), depth + 1);
      default: return this.#integer(code << 24 >> 24);
    }
  }

  #integer(value: number): number | bigint {
    return this.bigints ? BigInt(value) : value;
  }

  #array(count: number, depth: number): unknown[] {
    this.spend(count, depth);
    return count === 0 ? [] : this.items(count, depth);
  }

  /** Reads the items of an array that has some. */
  items(count: number, depth: number): unknown[] {
    // No literals here: once many of one's arrays survive, the engine makes them all in old space.
    const array = new Array<unknown>(count);
    for (let index = 0; index < count; index++) array[index] = this.value(depth);
    return array;
  }

  #map(count: number, depth: number): unknown {
    this.spend(count * 2, depth);
    if (this.maps === "map") return readMap(this, new Array(count * ENTRY), 0, depth);
    return count === 0 ? {} : this.fields(count, depth);
  }

  /** Reads the entries of a map that has some, and will be an object if its keys allow. */
  fields(count: number, depth: number): unknown {
    return readMap(this, new Array(count * ENTRY), 0, depth);
  }

  /** Builds an object of entries whose keys are all strings. */
  object(entries: Entries): object {
    return toObject(this, entries);
  }

  #extension(size: number, depth: number): unknown {
    const at = this.advance(size + 1) + 1;
    const type = this.view.getInt8(at - 1);
    const claimed = this.readClaimed ? this.readClaimed(this, type, at, size, depth) : this;
    if (claimed !== this) return claimed;
    if (type !== TIMESTAMP_TYPE) {
      if (this.#keepsUnknown) return new Ext(type, this.payload(at, size));
      return this.refuse("extension", at - 1, `extension type ${type} is not registered`);
    }
    try {
      return readTimestamp(this.view, at, size, this.#exactTimestamps);
    } catch (cause) {
      return this.refuseExtension(at, cause);
    }
  }

  /** Refuses the extension whose payload is at `at`. */
  refuseExtension(at: number, cause: unknown): null {
    const reason = `extension type ${this.view.getInt8(at - 1)} failed: ${messageOf(cause)}`;
    return this.refuse("extension", at - 1, reason, { cause });
  }
}
