/** Runs a call as the method that such an object has in Ruby. */

import { isMap, isSet } from "../../codec/internal.ts";
import { ArgumentError } from "../../rpc/core/mod.ts";
import type { BusIncomingCall } from "../core/calls/incoming_call.ts";
import { ARRAY } from "./array_methods.ts";
import { RubyDialect } from "./dialect.ts";
import { ENUMERABLE } from "./enumerable_methods.ts";
import { HASH, SET } from "./hash_methods.ts";
import { OBJECT } from "./object_methods.ts";
import { ANY, Receiver, type Table, tableOf } from "./receiver.ts";

const objects = tableOf(...OBJECT);
const arrays = tableOf(...OBJECT, ...ENUMERABLE, ...ARRAY);
const hashes = tableOf(...OBJECT, ...ENUMERABLE, ...HASH);
const sets = tableOf(...OBJECT, ...ENUMERABLE, ...SET);

function tableFor(target: object): Table {
  return Array.isArray(target) ? arrays : isMap(target) ? hashes : isSet(target) ? sets : objects;
}

export function rubyMethod(
  call: BusIncomingCall,
  target: object,
  isBuiltIn: boolean,
): (() => unknown) | undefined {
  const { params, method: name } = call;
  const block = call.yielding?.block;
  const table = tableFor(target);
  const row = table.get(name);
  if (row === undefined) return undefined;
  if (isBuiltIn) {
    // Only JavaScript's method of that name takes a function in place of a block.
    const hasCallback = /^(filter|find|map|reduce|sort)$/.test(name) && !block &&
      typeof params[0] === "function";
    if (hasCallback || !(call.channel.dialect instanceof RubyDialect)) return undefined;
  }
  const [, least, most, run] = row;
  if (params.length < least || params.length > most) {
    const range = most === ANY ? `${least}+` : `${least}..${most}`;
    const expected = most === least ? least : range;
    throw new ArgumentError(
      `wrong number of arguments (given ${params.length}, expected ${expected})`,
    );
  }
  call.handled = name;
  return () => run(new Receiver(call, target as never, block, table), ...params);
}
