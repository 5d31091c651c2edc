/** The caller's side of a method: which names a proxy keeps to itself, and which lead to the peer. */

import type { Method } from "./methods.ts";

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
