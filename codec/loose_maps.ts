/** Maps that have no known shape: dictionaries, new keys, and keys that are not strings. */

import { kindOf, quote } from "./describe.ts";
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
  for (let index = 0; index < keys.length; index++) object[keys[index]!] = values[index];
  // Objects put integer keys first, so the true order is kept in case this turns into a Map.
  const order = keys.slice();
  for (let left = count - keys.length; left > 0; left--) {
    const at = reader.position;
    const key = reader.value(depth);
    if (typeof key !== "string" && reader.maps === "auto") {
      const map = new Map<unknown, unknown>();
      for (const known of order) map.set(known, object[known]);
      return fillMap(reader, map.set(key, reader.value(depth)), left - 1, depth);
    }
    const name = typeof key === "string" ? key : spell(reader, key, at);
    if (name in object) repeated(reader, name, at);
    order.push(name);
    object[name] = reader.value(depth);
  }
  return Object.setPrototypeOf(object, Object.prototype);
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
