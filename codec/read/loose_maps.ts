/** Maps that have no known shape: dictionaries, new keys, and keys that are not strings. */

import { MAX_SHAPE_KEYS } from "../compiler.ts";
import { kindOf, quote } from "../describe.ts";
import { indexOfBytes, indexOfKey, keepSparse } from "./integer_keys.ts";
import { hashKey, keyCacheIsUseful, recallKey, rememberKey } from "./key_cache.ts";
import { KeyFilter } from "./key_filter.ts";
import { decodeStrictly } from "./native_text.ts";
import type { Reader } from "./reader.ts";

/** What reading a map needs from the decoder. */
interface MapReader extends Reader {
  readonly maps: "auto" | "map" | "object";
  readonly keepsLastDuplicate: boolean;
  readonly spellsBinKeys: boolean;
  readonly reviveMap: ((map: Map<unknown, unknown>) => unknown) | undefined;
  value(depth: number): unknown;
}

/** Reads the rest of a map of `count` entries, of which `keys` and `values` are the first. */
export function readLooseMap(
  reader: MapReader,
  count: number,
  depth: number,
  keys: readonly string[],
  values: readonly unknown[],
): unknown {
  if (reader.maps === "map") return fillMap(reader, new Map(), count, depth);
  // With no prototype the engine starts with a hash table, and `__proto__` is a key like any other.
  const object: Record<string, unknown> = Object.create(null);
  // Objects put indexes first, so each is noted with its place, in case this turns into a Map.
  const moved: number[] = [];
  const note = (index: number, place: number) => {
    if (index < 0) return;
    moved.push(index, place);
    keepSparse(object, index, count);
  };
  keys.forEach((key, place) => {
    note(indexOfKey(key), place);
    object[key] = values[place];
  });
  let filter = count > MAX_SHAPE_KEYS ? new KeyFilter(count) : undefined;
  const usesCache = keyCacheIsUseful(count);
  const { bytes, view } = reader;
  for (let place = keys.length; place < count; place++) {
    const at = reader.position;
    const isStr8 = bytes[at] === 0xd9 && at + 1 < reader.end;
    const size = isStr8 ? bytes[at + 1]! : bytes[at]! ^ 0xa0;
    const start = at + (isStr8 ? 2 : 1), end = start + size;
    const isStr = (isStr8 || size < 32) && end <= reader.end;
    const index = isStr ? indexOfBytes(bytes, start, end) : -1;
    if (index >= 0) {
      reader.position = end;
      if (Object.hasOwn(object, index)) repeated(reader, `${index}`, at);
      note(index, place);
      object[index] = reader.value(depth);
      continue;
    }
    if (isStr && size >= 4) {
      const hash = hashKey(view, start, end);
      const isAscii = (hash & 1) === 0;
      const known = usesCache ? recallKey(view, start, end, hash) : undefined;
      const key = known ?? (isAscii ? reader.ascii(start, end) : reader.text(start, size));
      if (key !== undefined) {
        reader.position = end;
        const mayRepeat = !isAscii || filter === undefined || filter.add(hash);
        if (mayRepeat && Object.hasOwn(object, key)) repeated(reader, key, at);
        object[key] = reader.value(depth);
        if (usesCache && known === undefined) rememberKey(view, start, end, hash, key);
        continue;
      }
    }
    const other = readAnyKey(reader, depth);
    if (typeof other !== "string" && reader.maps === "auto") {
      const map = toMap(object, moved).set(other, reader.value(depth));
      return fillMap(reader, map, count - place - 1, depth);
    }
    const key = typeof other === "string" ? other : spell(reader, other, at);
    if (Object.hasOwn(object, key)) repeated(reader, key, at);
    if (typeof other !== "string" || !isStr) {
      note(indexOfKey(key), place);
      // This key could come again in a shorter form, and the filter has not seen it.
      if (key.length < 256) filter = undefined;
    }
    object[key] = reader.value(depth);
  }
  return Object.setPrototypeOf(object, Object.prototype);
}

function readAnyKey(reader: MapReader, depth: number): unknown {
  const code = reader.bytes[reader.position]!;
  const key = reader.value(depth);
  const isSpelled = reader.spellsBinKeys && code >= 0xc4 && code <= 0xc6;
  return isSpelled ? decodeStrictly(key as Uint8Array) ?? key : key;
}

/** The entries of an object in the order of their arrival. */
function toMap(object: Record<string, unknown>, moved: number[]): Map<unknown, unknown> {
  const others = Object.keys(object).filter((key) => indexOfKey(key) < 0);
  const map = new Map<unknown, unknown>();
  let next = 0;
  for (let at = 0; at < moved.length; at += 2) {
    while (map.size < moved[at + 1]! && next < others.length) {
      map.set(others[next], object[others[next++]!]);
    }
    map.set(`${moved[at]}`, object[moved[at]!]);
  }
  for (const key of others.slice(next)) map.set(key, object[key]);
  return map;
}

function fillMap(
  reader: MapReader,
  map: Map<unknown, unknown>,
  count: number,
  depth: number,
): unknown {
  for (; count > 0; count--) {
    const at = reader.position;
    const size = map.size;
    const key = readAnyKey(reader, depth);
    if (map.set(key, reader.value(depth)).size === size) repeated(reader, key, at);
  }
  return reader.reviveMap === undefined ? map : reader.reviveMap(map);
}

function spell(reader: MapReader, key: unknown, at: number): string {
  if (Object(key) !== key && typeof key !== "symbol") return String(key);
  reader.refuse("invalid-key", at, `${kindOf(key)} cannot be an object's key; set maps: "auto"`);
  return "";
}

function repeated(reader: MapReader, key: unknown, at: number): void {
  if (reader.keepsLastDuplicate) return;
  const shown = typeof key === "string" ? quote(key) : Object(key) === key ? kindOf(key) : key;
  const advice = 'set duplicateKeys: "last" to accept it';
  reader.refuse("duplicate-key", at, `a map has the key ${String(shown)} twice; ${advice}`);
}
