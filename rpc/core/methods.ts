/** Which methods of an object a peer may call, and which names a proxy keeps to itself. */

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

const MEMBER_OF = Symbol();
type Member = Method & { [MEMBER_OF]?: (name: string) => unknown };

/** What Node's emitters and streams look for on any function that they are given. */
const PROBED = new Set<unknown>(["prototype", "listener", "closed", "destroyed"]);

/** The members that Node is examining. With a `pipe` and an `on`, it would take each for a stream. */
const examined = new WeakSet<Member>();

/** The proxy is the members' prototype, since calling a proxy takes a fiftieth of a remote call. */
const MEMBERS: object = new Proxy(Object.create(Function.prototype), {
  get(inherited, key, member: Member): unknown {
    // Node asks for this first, and for the rest in the same step.
    if (key === "_readableState") {
      examined.add(member);
      Promise.resolve().then(() => examined.delete(member));
    }
    const isOwn = key in inherited || PROBED.has(key) || isLocalName(key);
    if (isOwn || examined.has(member)) return Reflect.get(inherited, key, member);
    return member[MEMBER_OF]?.(key as string);
  },
});

/**
 * Only the peer knows if a name is a method or a namespace, so a proxy's member serves as both. It
 * keeps the properties of a function, and asks `memberOf` for any other.
 */
export function withMembers(method: Member, memberOf: (name: string) => unknown): Method {
  method[MEMBER_OF] = memberOf;
  return Object.setPrototypeOf(method, MEMBERS);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null &&
    typeof (value as { then?: unknown }).then === "function";
}
