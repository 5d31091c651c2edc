/** Reads the entries of any map, and makes an object or a `Map` of them. */

import { kindOf, quote } from "../describe.ts";
import type { Decoder } from "./decoder.ts";
import { indexOfKey, keepSparse } from "./integer_keys.ts";
import { decodeStrictly } from "./native_text.ts";
import { cachedText } from "./text_cache.ts";

/** For each entry of a map in turn, `ENTRY` items: its key, and the two below. */
export type Entries = unknown[];
export const VALUE = 1;
/** Where the key is in the input. */
export const OFFSET = 2;
export const ENTRY = 3;

/** A map of more keys than this is a dictionary, whose keys would crowd the cache. */
const LARGE = 127;

/** Reads all but the first `done` entries, and builds the map. */
export function readMap(decoder: Decoder, entries: Entries, done: number, depth: number): unknown {
  const isLarge = entries.length > LARGE * ENTRY;
  let isObject = decoder.maps !== "map";
  for (let at = done * ENTRY; at < entries.length; at += ENTRY) {
    entries[at + OFFSET] = decoder.position;
    const key = (isLarge ? undefined : readUsualKey(decoder)) ?? readOtherKey(decoder, depth);
    if (typeof key !== "string") isObject = false;
    entries[at] = key;
    entries[at + VALUE] = decoder.value(depth);
  }
  return isObject ? decoder.object(entries) : toMap(decoder, entries);
}

/** Reads a key that is a valid str of 1 to 255 bytes. For any other, it consumes nothing. */
export function readUsualKey(decoder: Decoder): string | undefined {
  const { bytes, position: at } = decoder;
  const code = bytes[at]!;
  const start = code === 0xd9 ? at + 2 : at + 1;
  const size = code === 0xd9 ? bytes[at + 1]! : code >> 5 === 5 ? code & 0x1f : 0;
  if (!(size > 0 && start + size <= decoder.end)) return undefined;
  const key = cachedText(decoder, start, size);
  if (key !== undefined) decoder.position = start + size;
  return key;
}

function readOtherKey(decoder: Decoder, depth: number): unknown {
  const at = decoder.position;
  const code = decoder.bytes[at]!;
  let key = decoder.value(depth);
  if (decoder.spellsBinKeys && code >= 0xc4 && code <= 0xc6) {
    key = decodeStrictly(key as Uint8Array) ?? key;
  }
  if (decoder.maps !== "object") return key;
  if (Object(key) !== key && typeof key !== "symbol") return String(key);
  decoder.refuse("invalid-key", at, `${kindOf(key)} cannot be an object's key; set maps: "auto"`);
  return "";
}

export function toObject(decoder: Decoder, entries: Entries): object {
  const count = entries.length / ENTRY | 0;
  const isLarge = count > LARGE;
  // With no prototype the engine starts with a hash table, and no key is inherited.
  const object: Record<string, unknown> = isLarge ? Object.create(null) : {};
  for (let at = 0; at < entries.length; at += ENTRY) {
    const key = entries[at] as string;
    const value = entries[at + VALUE];
    keepSparse(object, indexOfKey(key), count);
    if (isLarge ? Object.hasOwn(object, key) : key in object) {
      if (Object.hasOwn(object, key)) repeated(decoder, entries, at);
      // Assigning an inherited name, such as `__proto__`, could run a setter.
      const property = { value, writable: true, enumerable: true, configurable: true };
      Object.defineProperty(object, key, property);
    } else {
      object[key] = value;
    }
  }
  return isLarge ? Object.setPrototypeOf(object, Object.prototype) : object;
}

function toMap(decoder: Decoder, entries: Entries): unknown {
  const map = new Map<unknown, unknown>();
  for (let at = 0; at < entries.length; at += ENTRY) {
    const { size } = map;
    map.set(entries[at], entries[at + VALUE]);
    if (map.size === size) repeated(decoder, entries, at);
  }
  return decoder.reviveMap === undefined ? map : decoder.reviveMap(map);
}

function repeated(decoder: Decoder, entries: Entries, at: number): void {
  if (decoder.keepsLastDuplicate) return;
  const key = entries[at];
  const shown = typeof key === "string" ? quote(key) : Object(key) === key ? kindOf(key) : key;
  const reason = `a map has the key ${String(shown)} twice; set duplicateKeys: "last" to accept it`;
  decoder.refuse("duplicate-key", entries[at + OFFSET] as number, reason);
}
