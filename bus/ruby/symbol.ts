/** Ruby's Symbols, as values and as the keys of a hash. */

import { indexOfKey, isPlain, keepSparse } from "../../codec/internal.ts";

/** A Ruby Symbol. It is inert: unlike `Symbol.for`, it goes away when nothing refers to it. */
export interface RubySymbol {
  /** The name, without the colon. */
  readonly name: string;
  /** Tells this type from other data. */
  readonly [Symbol.toStringTag]: "RubySymbol";
  /** The name. */
  toString(): string;
  /** The name. */
  toJSON(): string;
}

export class SymbolValue implements RubySymbol {
  readonly name: string;

  constructor(name: string) {
    this.name = name;
    Object.freeze(this);
  }

  get [Symbol.toStringTag](): "RubySymbol" {
    return "RubySymbol";
  }

  toString(): string {
    return this.name;
  }

  toJSON(): string {
    return this.name;
  }
}

const MAX_INTERNED = 65_536;
const interned = new Map<string, WeakRef<SymbolValue>>();
const collected = new FinalizationRegistry<string>((name) => {
  if (interned.get(name)?.deref() === undefined) interned.delete(name);
});

/** The Symbol with this name. Equal names give one object, for up to 65,536 live Symbols. */
export function symbol(name: string): RubySymbol {
  if (typeof name !== "string") throw new TypeError("Cannot make a Symbol: give a string");
  const slot = interned.get(name);
  let value = slot?.deref();
  if (value !== undefined) return value;
  value = new SymbolValue(name);
  if (slot !== undefined || interned.size < MAX_INTERNED) {
    interned.set(name, new WeakRef(value));
    collected.register(value, name);
  }
  return value;
}

/** Whether a value is a Ruby Symbol. */
export function isSymbol(value: unknown): value is RubySymbol {
  return value instanceof SymbolValue;
}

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

/** Reads a map whose keys are all Symbols as a plain object. */
export function reviveMap(map: Map<unknown, unknown>): unknown {
  for (const key of map.keys()) if (!isSymbol(key)) return map;
  const entries = Array.from(map, ([key, value]): [string, unknown] => [`${key}`, value]);
  return objectOf(entries) ?? map;
}

/** A marked object of a peer's entries, unless a name comes twice. */
export function objectOf(entries: [string, unknown][]): Record<string, unknown> | undefined {
  const object: Record<string, unknown> = {};
  for (const [key, value] of entries) {
    if (Object.hasOwn(object, key)) return undefined;
    keepSparse(object, indexOfKey(key), entries.length);
    if (key in Object.prototype) {
      const data = { value, writable: true, enumerable: true, configurable: true };
      Object.defineProperty(object, key, data);
    } else {
      object[key] = value;
    }
  }
  return symbolKeys(object);
}
