/** Which methods of an object a peer may call. */

import { kindOf, quote } from "../../codec/internal.ts";
import { NoMethodError } from "./errors.ts";

export type Method = (...args: unknown[]) => unknown;

/** Whose methods a peer never reaches. All but the first would let it make or run code. */
const CLOSED = new Set<unknown>([
  Object.prototype,
  Function.prototype,
  ...[async () => {}, function* () {}, async function* () {}].map(Object.getPrototypeOf),
]);

const INHERITED = new Set(Object.getOwnPropertyNames(Object.prototype));

/** An object that {@linkcode namespace} has marked. */
export type Namespace<Members> = Members & {
  /** For the type checker alone. */
  readonly "~namespace": Members;
};

const namespaces = new WeakSet<object>();

/**
 * Marks an object as part of an API, and returns it. Wherever a served object has it as a property,
 * peers can call its methods, by names such as `users.list`.
 *
 * ```ts ignore
 * const api = { users: namespace({ list: () => [] }), orders: namespace(new Orders()) };
 * ```
 */
export function namespace<Members extends object>(members: Members): Namespace<Members> {
  if (typeof members !== "object" || members === null) {
    throw new TypeError(`Cannot use ${kindOf(members)} as a namespace: give an object`);
  }
  namespaces.add(members);
  return members as Namespace<Members>;
}

/** The method that a peer may call by this name. */
export function findMethod(object: object, name: string): Method | undefined {
  const member = findMember(object, name);
  return typeof member === "function" ? member as Method : undefined;
}

/** The method that a dotted name leads to through namespaces, and the one that is its `this`. */
export function findInNamespace(object: object, path: string): [object, Method] | undefined {
  if (typeof object === "function") return undefined;
  let owner = object;
  let rest = path;
  for (let dot = rest.indexOf("."); dot >= 0; dot = rest.indexOf(".")) {
    owner = findMember(owner, rest.slice(0, dot)) as object;
    if (!namespaces.has(owner)) return undefined;
    rest = rest.slice(dot + 1);
    const method = findMethod(owner, rest);
    if (method !== undefined) return [owner, method];
  }
  return undefined;
}

/**
 * What the object or its classes hold as plain data under this name. It is never a constructor, an
 * accessor, or something that every object inherits.
 */
function findMember(object: object, name: string): unknown {
  if (name === "constructor") return undefined;
  let owner: object | null = object;
  for (; owner !== null && !CLOSED.has(owner); owner = Object.getPrototypeOf(owner)) {
    const found = Object.getOwnPropertyDescriptor(owner, name);
    if (found === undefined) continue;
    // This is how another realm's Object.prototype shows.
    if (INHERITED.has(name) && Object.hasOwn(owner, "isPrototypeOf")) return undefined;
    return found.value;
  }
  return undefined;
}

export function noMethod(name: string): Error {
  return new NoMethodError(`Cannot call ${quote(name)}: there is no such method`);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null &&
    typeof (value as { then?: unknown }).then === "function";
}
