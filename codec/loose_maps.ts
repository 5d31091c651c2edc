/** Maps that have no known shape: dictionaries, new keys, and keys that are not strings. */

import { MAX_SHAPE_KEYS } from "./compiler.ts";
import { kindOf, quote } from "./describe.ts";
import { areDigits, keepSparse, mayBeInteger } from "./integer_keys.ts";
import { KeyFilter } from "./key_filter.ts";
import type { Reader } from "./reader.ts";

/** What reading a map needs from the decoder. */
interface MapReader extends Reader {
  readonly maps: "auto" | "map" | "object";
  readonly keepsLastDuplicate: boolean;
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
  // Objects put integer keys first, so their places are noted in case this turns into a Map.
  const moved: [place: number, key: string][] = [];
  const integerKey = (place: number, key: string) => {
    moved.push([place, key]);
    keepSparse(object, key, count);
  };
  keys.forEach((key, place) => {
    if (mayBeInteger(key)) integerKey(place, key);
    object[key] = values[place];
  });
  let filter = count > MAX_SHAPE_KEYS ? new KeyFilter(count) : undefined;
  const { bytes, view } = reader;
  for (let place = keys.length; place < count; place++) {
    const at = reader.position;
    let key = filter === undefined ? undefined : reader.uniqueString();
    if (key !== undefined) {
      const end = reader.position;
      if (filter!.add(view, at + 1, end) && Object.hasOwn(object, key)) repeated(reader, key, at);
      if (end - at <= 11 && areDigits(bytes, at + 1, end)) integerKey(place, key);
    } else {
      const other = reader.value(depth);
      if (typeof other !== "string" && reader.maps === "auto") {
        const map = toMap(object, moved).set(other, reader.value(depth));
        return fillMap(reader, map, count - place - 1, depth);
      }
      key = typeof other === "string" ? other : spell(reader, other, at);
      if (Object.hasOwn(object, key)) repeated(reader, key, at);
      if (mayBeInteger(key)) integerKey(place, key);
      // This key could come again as a fixstr, and the filter has not seen it.
      if (key.length < 32 && (bytes[at]! & 0xe0) !== 0xa0) filter = undefined;
    }
    object[key] = reader.value(depth);
  }
  return Object.setPrototypeOf(object, Object.prototype);
}

/** The entries of an object in the order of their arrival. */
function toMap(object: Record<string, unknown>, moved: [number, string][]): Map<unknown, unknown> {
  const movedKeys = new Set(moved.map(([, key]) => key));
  const others = Object.keys(object).filter((key) => !movedKeys.has(key));
  const map = new Map<unknown, unknown>();
  let next = 0;
  for (const [place, key] of moved) {
    while (map.size < place && next < others.length) map.set(others[next], object[others[next++]!]);
    map.set(key, object[key]);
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
    const key = reader.value(depth);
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
