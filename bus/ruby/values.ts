/** How Ruby would compare, add and print the values that we hold. */

import { isMap, isPlain, isSet, isUint8Array } from "../../codec/internal.ts";
import { ArgumentError } from "../../rpc/core/mod.ts";
import { handleOf } from "../core/references/proxy.ts";
import { entriesOf } from "./keys.ts";
import { RubyClass } from "./ruby_class.ts";
import { isSymbol } from "./symbol.ts";

export type Pair = [key: unknown, value: unknown];

export const isNil = (value: unknown): value is null | undefined => (value ?? null) === null;

/** In Ruby, 0 and "" are true. */
export const isTrue = (value: unknown): boolean => value !== false && !isNil(value);

const isNumber = (value: unknown) => typeof value === "number" || typeof value === "bigint";

/** Whether a value travels as a Hash. */
export function isHash(value: unknown): value is object {
  if (typeof value !== "object" || value === null || handleOf(value)) return false;
  return isMap(value) || (isPlain(value) && !("toMsgpack" in value));
}

/** An error that Ruby raises as its class of that name. */
export function rubyError(name: string, message: string): Error {
  return Object.assign(new Error(message), { name });
}

const ids = new WeakMap<object, number>();
let lastId = 0;

export function idOf(object: object): number {
  if (!ids.has(object)) ids.set(object, lastId += 8);
  return ids.get(object)!;
}

/** The names of an object's own classes, nearest first. */
export function classNamesOf(object: object): string[] {
  const names: string[] = [];
  for (let owner = object; (owner = Object.getPrototypeOf(owner)) !== null;) {
    const name = Object.getOwnPropertyDescriptor(owner, "constructor")?.value?.name;
    if (typeof name === "string" && name !== "") names.push(name);
  }
  return names;
}

/** The name of the class that a value has in Ruby. */
export function classOf(value: unknown): string {
  if (isNil(value)) return "NilClass";
  if (typeof value === "boolean") return value ? "TrueClass" : "FalseClass";
  if (isNumber(value)) return Number.isInteger(Number(value)) ? "Integer" : "Float";
  if (typeof value === "string" || isUint8Array(value)) return "String";
  if (typeof value === "function") return "Proc";
  if (isSymbol(value)) return "Symbol";
  if (Array.isArray(value)) return "Array";
  return isHash(value) ? "Hash" : isSet(value) ? "Set" : "Object";
}

/** Names an object, and shows nothing that it holds. */
export function labelOf(object: object): string {
  const name = typeof object === "function" ? "Proc" : classNamesOf(object)[0] ?? "Object";
  return `#<${name}:0x${idOf(object).toString(16).padStart(16, "0")}>`;
}

/** What Ruby's `inspect` gives. With `asKey`, equal values give equal text, and no others do. */
export function inspect(value: unknown, asKey = false, around: unknown[] = []): string {
  if (isNil(value)) return "nil";
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" && typeof value !== "function") return String(value);
  if (handleOf(value)) return labelOf(value);
  if (isSymbol(value)) {
    return `:${/^[a-z_]\w*[?!=]?$/i.test(value.name) ? value.name : inspect(value.name)}`;
  }
  if (value instanceof RubyClass) return asKey ? `class ${inspect(value.name)}` : value.name;
  if (isUint8Array(value)) {
    const escape = (byte: number) => `\\x${byte.toString(16).toUpperCase().padStart(2, "0")}`;
    return `"${Array.from(value, escape).join("")}"`;
  }
  if (around.includes(value)) return Array.isArray(value) ? "[...]" : "{...}";
  const inside = [...around, value];
  const show = (part: unknown) => inspect(part, asKey, inside);
  if (Array.isArray(value)) return `[${itemsOf(value).map(show).join(", ")}]`;
  const join = (parts: string[]) => (asKey ? parts.sort() : parts).join(", ");
  if (isSet(value)) return `#<Set: {${join(itemsOf(value).map(show))}}>`;
  if (!isHash(value)) return labelOf(value);
  return `{${join(pairsOf(value).map((pair) => pair.map(show).join("=>")))}}`;
}

/** What Ruby's `to_s` gives. */
export function textOf(value: unknown): string {
  if (isNil(value)) return "";
  return typeof value === "string" || isSymbol(value) ? `${value}` : inspect(value);
}

export const keyOf = (value: unknown): string => inspect(value, true);

/** A test for Ruby's `==` with one value. */
export function equalTo(value: unknown): (other: unknown) => boolean {
  const kind = classOf(value);
  const key = keyOf(value);
  return (other) => other === value || (classOf(other) === kind && keyOf(other) === key);
}

/** The items of a collection, read by a method that the peer could call itself. */
export function itemsOf(collection: object): unknown[] {
  if (Array.isArray(collection)) {
    return Array.from({ length: collection.length }, (_, index) => collection.at(index));
  }
  if (!isSet(collection)) return pairsOf(collection);
  const items: unknown[] = [];
  collection.forEach((item) => items.push(item));
  return items;
}

export function pairsOf(hash: unknown): Pair[] {
  if (!isHash(hash)) throw cannotConvert(hash, "Hash");
  if (!isMap(hash)) return entriesOf(hash);
  const pairs: Pair[] = [];
  hash.forEach((value, key) => pairs.push([key, value]));
  return pairs;
}

export function cannotConvert(value: unknown, into: string): Error {
  const from = isTrue(value) && value !== true ? classOf(value) : inspect(value);
  return new TypeError(`no implicit conversion of ${from} into ${into}`);
}

export function toInteger(value: unknown): number {
  if (!isNumber(value) || !Number.isFinite(Number(value))) throw cannotConvert(value, "Integer");
  return Math.trunc(Number(value));
}

export function toCount(value: unknown): number {
  const count = toInteger(value);
  if (count < 0) throw new ArgumentError("negative array size");
  return count;
}

export function toArray(value: unknown): unknown[] {
  if (!Array.isArray(value)) throw cannotConvert(value, "Array");
  return itemsOf(value);
}

/** Ruby's `<=>`, but it fails where that gives nil. */
export function compare(a: unknown, b: unknown): number {
  if (isSymbol(a) && isSymbol(b)) return compare(a.name, b.name);
  if (Array.isArray(a) && Array.isArray(b)) {
    for (let index = 0; index < a.length && index < b.length; index++) {
      const order = compare(a[index], b[index]);
      if (order !== 0) return order;
    }
    return Math.sign(a.length - b.length);
  }
  if ((isNumber(a) && isNumber(b)) || (typeof a === "string" && typeof b === "string")) {
    if (a < b || a >= b) return a < b ? -1 : Number(a > b);
  } else if (equalTo(a)(b)) return 0;
  throw new ArgumentError(`comparison of ${classOf(a)} with ${classOf(b)} failed`);
}

/** Ruby's `+` or `*`, in which integers stay exact. */
export function calculate(a: unknown, operator: "+" | "*", b: unknown): unknown {
  if (operator === "+" && typeof a === "string" && typeof b === "string") return a + b;
  if (operator === "+" && Array.isArray(a)) return a.concat(toArray(b));
  if (!isNumber(a) || !isNumber(b)) {
    throw new TypeError(`${classOf(b)} can't be coerced into ${classOf(a)}`);
  }
  const result = operator === "+" ? Number(a) + Number(b) : Number(a) * Number(b);
  const isExact = (value: unknown) => typeof value === "bigint" || Number.isSafeInteger(value);
  if (!isExact(a) || !isExact(b) || [a, b, result].every(Number.isSafeInteger)) return result;
  return operator === "+" ? BigInt(a) + BigInt(b) : BigInt(a) * BigInt(b);
}
