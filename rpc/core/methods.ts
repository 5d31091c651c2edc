/** Which methods of an object a peer may call, and which names a proxy keeps to itself. */

import { quote } from "../../codec/internal.ts";
import { NoMethodError } from "./errors.ts";

export type Method = (...args: unknown[]) => unknown;

/** Whose methods a peer never reaches. All but the first would let it make or run code. */
const CLOSED = new Set<unknown>([
  Object.prototype,
  Function.prototype,
  ...[async () => {}, function* () {}, async function* () {}].map(Object.getPrototypeOf),
]);

const INHERITED = new Set(Object.getOwnPropertyNames(Object.prototype));

/**
 * The method that a peer may call by this name: a function held as plain data by the object or
 * its classes. It is never a constructor, an accessor, or something that every object inherits.
 */
export function findMethod(object: object, name: string): Method | undefined {
  if (name === "constructor") return undefined;
  let owner: object | null = object;
  for (; owner !== null && !CLOSED.has(owner); owner = Object.getPrototypeOf(owner)) {
    const found = Object.getOwnPropertyDescriptor(owner, name);
    if (found === undefined) continue;
    // This is how another realm's Object.prototype shows.
    if (INHERITED.has(name) && Object.hasOwn(owner, "isPrototypeOf")) return undefined;
    return typeof found.value === "function" ? found.value : undefined;
  }
  return undefined;
}

export function noMethod(name: string): Error {
  return new NoMethodError(`Cannot call ${quote(name)}: there is no such method`);
}

/** What a proxy has under one of its local names. */
export function localMember(name: string | symbol, label: () => string): unknown {
  if (name === Symbol.toPrimitive || name === "toString" || name === "toJSON") return label;
  return undefined;
}

const LOCAL_NAMES = new Set([
  ...["then", "toJSON", "toString", "valueOf", "constructor", "toMsgpack"],
  ...["asymmetricMatch", "_isMockFunction", "$$typeof"],
]);

/** Names that JavaScript, jest, React or Vue look up on any object, which must never be calls. */
export function isLocalName(name: string | symbol): boolean {
  return typeof name === "symbol" || LOCAL_NAMES.has(name) ||
    (name[0] === "@" && name.startsWith("@@__")) || (name[0] === "_" && name.startsWith("__v_"));
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null &&
    typeof (value as { then?: unknown }).then === "function";
}
