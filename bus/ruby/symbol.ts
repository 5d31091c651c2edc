/** Ruby's Symbols, as inert values. */

import { Registry, weakRef } from "../core/references/weak.ts";
import type { RubySymbol } from "../wire/symbol.ts";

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
const interned = new Map<string, { deref(): SymbolValue | undefined }>();
const collected = new Registry<string>((name) => {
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
    interned.set(name, weakRef(value));
    collected.register(value, name);
  }
  return value;
}

/** Whether a value is a Ruby Symbol. */
export function isSymbol(value: unknown): value is RubySymbol {
  return value instanceof SymbolValue;
}

/** Whether Ruby would take a value as a name. */
export function isText(value: unknown): value is string | RubySymbol {
  return typeof value === "string" || isSymbol(value);
}
