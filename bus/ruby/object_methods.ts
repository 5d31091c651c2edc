/** The methods that Ruby expects every object to have. None shows a field, or opens a new way in. */

import { isPlain } from "../../codec/internal.ts";
import { noMethod } from "../../rpc/core/internal.ts";
import { Controller } from "../core/references/controller.ts";
import { methodOf } from "../core/references/own_handle.ts";
import { RubyDialect } from "./dialect.ts";
import { ANY, givingSelf, type Receiver, type Row } from "./receiver.ts";
import { RubyClass } from "./ruby_class.ts";
import { isText, symbol } from "./symbol.ts";
import { classNamesOf, classOf, idOf, inspect, isTrue, labelOf } from "./values.ts";

/** The names of the methods that the object itself has. */
function ownNames(target: object): string[] {
  if (typeof target === "function") return ["call", "[]", "yield"];
  const names: string[] = [];
  // The own properties of a list are its items.
  const isList = Array.isArray(target) || ArrayBuffer.isView(target);
  let owner = isList ? Object.getPrototypeOf(target) : target;
  for (; owner !== null; owner = Object.getPrototypeOf(owner)) {
    for (const name of Object.getOwnPropertyNames(owner)) {
      if (methodOf(target, name)) names.push(name);
    }
  }
  return names;
}

function methods({ target, table }: Receiver, all: unknown = true): unknown[] {
  return [...new Set([...ownNames(target), ...isTrue(all) ? table.keys() : []])].map(symbol);
}

function respondsTo({ target, table }: Receiver, name: unknown): boolean {
  if (!isText(name)) return false;
  const text = `${name}`;
  return table.has(text) ||
    (typeof target === "function" ? ownNames(target).includes(text) : !!methodOf(target, text));
}

/** The classes that the object would have in Ruby, nearest first. */
function ancestors(target: object): string[] {
  const own = typeof target === "function" ? [] : classNamesOf(target);
  const last = own.findIndex((name) => /^(Object|Array|Map|Set)$/.test(name));
  return [
    ...own.slice(0, Math.max(last, 0)).filter((name) => name !== Controller.name),
    ...target instanceof Controller ? ["Async::Bus::Controller"] : [],
    isPlain(target) ? "Object" : classOf(target),
    "Object",
    "BasicObject",
  ];
}

function nameOf(kind: unknown): string {
  if (kind instanceof RubyClass) return kind.name;
  throw new TypeError("class or module required");
}

/** The nearest class that the peer can resolve, since any other would end its connection. */
function knownClass({ target, call: { channel } }: Receiver): RubyClass {
  const { dialect } = channel;
  const isKnown = (name: string) =>
    !(dialect instanceof RubyDialect) || dialect.classes.canResolve(name);
  return new RubyClass(ancestors(target).find(isKnown)!);
}

async function differs({ target, call }: Receiver, other: unknown): Promise<boolean> {
  const equals = methodOf(target, "==");
  if (equals === undefined) return target !== other;
  call.handOver();
  return !isTrue(await equals.call(target, other));
}

/** `Alias` has taken every `send` that names a method. */
function sendNothing({ call }: Receiver, name: unknown): never {
  if (!(call.channel.dialect instanceof RubyDialect) || isText(name)) throw noMethod(call.method);
  throw new TypeError(`${inspect(name)} is not a symbol nor a string`);
}

export const OBJECT: Row[] = [
  ["== === eql? equal?", 1, 1, ({ target }, other) => target === other],
  ["!=", 1, 1, differs],
  ["<=>", 1, 1, ({ target }, other) => target === other ? 0 : null],
  ["! nil?", 0, 0, () => false],
  ["hash object_id __id__", 0, 0, ({ target }) => idOf(target)],
  ["to_s inspect", 0, 0, ({ target }) => labelOf(target)],
  ["frozen?", 0, 0, ({ target }) => Object.isFrozen(target)],
  ["itself", 0, 0, ({ self }) => self],
  ["tap", 0, 0, givingSelf((it) => it.requireBlock()(it.self))],
  ["then yield_self", 0, 0, (it) => it.requireBlock()(it.self)],
  ["class", 0, 0, knownClass],
  ["is_a? kind_of?", 1, 1, ({ target }, kind) => ancestors(target).includes(nameOf(kind))],
  ["instance_of?", 1, 1, ({ target }, kind) => ancestors(target)[0] === nameOf(kind)],
  ["respond_to?", 1, 2, respondsTo],
  ["methods public_methods", 0, 1, methods],
  ["private_methods protected_methods singleton_methods instance_variables", 0, 1, () => []],
  ["public_send send __send__", 0, ANY, sendNothing],
];
