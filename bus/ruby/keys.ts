/** The keys of Ruby's hashes and keywords, which a plain object must remember the kind of. */

import { indexOfKey, isPlain, keepSparse } from "../../codec/internal.ts";
import { setField } from "../core/values/exceptions.ts";
import type { Entry } from "../wire/messages.ts";
import { isSymbol, isText, symbol } from "./symbol.ts";

/** Has a subclass put its fields on a given object, in place of a new one. */
class Borrower {
  constructor(object: object) {
    return object;
  }
}

/** Adds a private field to any object. A WeakSet slows to a crawl with millions of members. */
class SymbolKeyed extends Borrower {
  readonly #mark = true;

  static has(object: object): boolean {
    return #mark in object && object.#mark;
  }
}

/** The marked objects that can take no new field. */
let sealed: WeakSet<object> | undefined;

/**
 * Marks a plain object so that its own keys travel as Symbols, and returns it. A hash that arrived
 * with Symbol keys is marked already. Nested objects and copies are not.
 */
export function symbolKeys<T extends object>(object: T): T {
  if (!isPlain(object)) throw new TypeError("Cannot mark Symbol keys: give a plain object");
  if (!Object.isExtensible(object)) (sealed ??= new WeakSet()).add(object);
  else if (!SymbolKeyed.has(object)) new SymbolKeyed(object);
  return object;
}

export function hasSymbolKeys(object: object): boolean {
  return SymbolKeyed.has(object) || sealed?.has(object) === true;
}

/** The keys of a marked object that arrived as Strings among Symbols. */
const stringKeys = new WeakMap<object, Set<string>>();

export function copyKeyKinds(from: object, to: object): object {
  const strings = stringKeys.get(from);
  if (strings) stringKeys.set(to, strings);
  return hasSymbolKeys(from) ? symbolKeys(to) : to;
}

/** The entries of a plain object or a Map, with each key as the kind that it is sent as. */
export function entriesOf(hash: object): Entry[] {
  if (hash instanceof Map) return [...hash];
  const entries = Object.entries(hash);
  if (!hasSymbolKeys(hash)) return entries;
  const strings = stringKeys.get(hash);
  return entries.map(([key, value]) => [strings?.has(key) ? key : symbol(key), value]);
}

/** Reads a map whose keys are all Symbols as a plain object. */
export function reviveMap(map: Map<unknown, unknown>): unknown {
  for (const key of map.keys()) if (!isSymbol(key)) return map;
  const object = objectOf([...map]);
  return object ? symbolKeys(object) : map;
}

/**
 * Keywords as a handler gets them, unless a key comes twice. A hash without braces goes as keywords
 * whatever its keys are, so those that no object can hold make a Map, with the others as properties.
 */
export function keywordsOf(entries: Entry[]): object | undefined {
  const object = entries.every(([key]) => isText(key)) ? objectOf(entries) : undefined;
  if (object !== undefined) {
    const strings = entries.flatMap(([key]) => typeof key === "string" ? key : []);
    if (strings.length === entries.length) return object;
    if (strings.length > 0) stringKeys.set(object, new Set(strings));
    return symbolKeys(object);
  }
  const map = new Map(entries);
  if (map.size < entries.length) return undefined;
  for (const [key, value] of entries) {
    const name = isText(key) ? `${key}` : "then";
    // An index would make the engine reserve room for all before it.
    if (name in map || name === "then" || indexOfKey(name) >= 0) continue;
    Object.defineProperty(map, name, { value, writable: true, configurable: true });
  }
  return map;
}

/** An object of a peer's entries, unless a name comes twice. */
function objectOf(entries: Entry[]): Record<string, unknown> | undefined {
  const object: Record<string, unknown> = {};
  for (const [name, value] of entries) {
    const key = `${name}`;
    if (Object.hasOwn(object, key)) return undefined;
    keepSparse(object, indexOfKey(key), entries.length);
    if (key in Object.prototype) setField(object, key, value);
    else object[key] = value;
  }
  return object;
}
