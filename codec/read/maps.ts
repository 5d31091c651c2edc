/** Reads the entries of any map, and makes an object or a `Map` of them. */

import { kindOf, quote } from "../describe.ts";
import { MAX_SHAPE_KEYS } from "../shapes.ts";
import type { Decoder } from "./decoder.ts";
import { indexOfKey, keepSparse } from "./integer_keys.ts";
import { decodeStrictly } from "./native_text.ts";
import { type Entries, guessSlot, shapes } from "./shapes.ts";
import { cachedText } from "./text_cache.ts";

/** Fills `entries` from the place `done` on, and builds the map. */
export function readMap(decoder: Decoder, entries: Entries, done: number, depth: number): unknown {
  let isObject = decoder.maps !== "map";
  for (; done < entries.length; done += 3) {
    entries[done + 2] = decoder.position;
    const key = entries[done] = readKey(decoder, depth);
    if (typeof key !== "string") isObject = false;
    entries[done + 1] = decoder.value(depth);
  }
  if (!isObject) return toMap(decoder, entries);
  const count = done / 3 | 0;
  const code = count <= MAX_SHAPE_KEYS && decoder.compiles
    ? shapes.codeFor(entries, 3, decoder)
    : undefined;
  if (code === undefined) return toObject(decoder, entries, count);
  shapes.guesses[guessSlot(decoder, entries[2] as number, count)] = code;
  return code.build(entries);
}

function toObject(decoder: Decoder, entries: Entries, count: number): object {
  // With no prototype the engine starts with a hash table, and no key is inherited.
  const isLarge = count > MAX_SHAPE_KEYS;
  const object: Record<string, unknown> = isLarge ? Object.create(null) : {};
  for (let at = 0; at < entries.length; at += 3) {
    const key = entries[at] as string, value = entries[at + 1];
    keepSparse(object, indexOfKey(key), count);
    if (isLarge ? Object.hasOwn(object, key) : key in object) {
      if (Object.hasOwn(object, key)) repeated(decoder, entries, at);
      // Assigning an inherited name, such as `__proto__`, could run a setter.
      Object.defineProperty(object, key, {
        value,
        writable: true,
        enumerable: true,
        configurable: true,
      });
    } else {
      object[key] = value;
    }
  }
  return isLarge ? Object.setPrototypeOf(object, Object.prototype) : object;
}

function readKey(decoder: Decoder, depth: number): unknown {
  const { bytes, position: at } = decoder;
  const code = bytes[at]!;
  const start = code === 0xd9 ? at + 2 : at + 1;
  const size = code === 0xd9 ? bytes[at + 1]! : code >> 5 === 5 ? code & 0x1f : 0;
  if (size > 0 && start + size <= decoder.end) {
    const key = cachedText(decoder, start, size);
    if (key !== undefined) {
      decoder.position = start + size;
      return key;
    }
  }
  let key = decoder.value(depth);
  if (decoder.spellsBinKeys && code >= 0xc4 && code <= 0xc6) {
    key = decodeStrictly(key as Uint8Array) ?? key;
  }
  if (decoder.maps !== "object") return key;
  if (Object(key) !== key && typeof key !== "symbol") return String(key);
  decoder.refuse("invalid-key", at, `${kindOf(key)} cannot be an object's key; set maps: "auto"`);
  return "";
}

function toMap(decoder: Decoder, entries: Entries): unknown {
  const map = new Map<unknown, unknown>();
  for (let at = 0; at < entries.length; at += 3) {
    if (map.size === map.set(entries[at], entries[at + 1]).size) repeated(decoder, entries, at);
  }
  return decoder.reviveMap === undefined ? map : decoder.reviveMap(map);
}

function repeated(decoder: Decoder, entries: Entries, at: number): void {
  if (decoder.keepsLastDuplicate) return;
  const key = entries[at];
  const shown = typeof key === "string" ? quote(key) : Object(key) === key ? kindOf(key) : key;
  const reason = `a map has the key ${String(shown)} twice; set duplicateKeys: "last" to accept it`;
  decoder.refuse("duplicate-key", entries[at + 2] as number, reason);
}
