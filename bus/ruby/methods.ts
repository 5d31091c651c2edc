/** Runs a call as the method that such an object has in Ruby. It loads when one is first asked for. */

import { isMap, isSet } from "../../codec/internal.ts";
import { ArgumentError } from "../../rpc/core/mod.ts";
import { standIn as withCallback } from "../calls/callbacks.ts";
import type { StandIn } from "../calls/dispatch.ts";
// It is loaded already. Naming it lets a bundler keep what loads first in one piece.
import "../connect.ts";
import { methodOf } from "../references/own_handle.ts";
import { ARRAY } from "./array_methods.ts";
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

export const standIn: StandIn = (call, target, body, plainly) => {
  const { params, message: { method: name } } = call;
  const table = tableFor(target);
  const row = table.get(name);
  if (methodOf(target, name) !== undefined) {
    // Only JavaScript's method of that name takes a function in place of a block.
    const isCallback = /^(filter|find|map|reduce|sort)$/.test(name) && !body &&
      typeof params[0] === "function";
    if (row === undefined || isCallback) return withCallback(call, target, body, plainly);
  }
  if (row === undefined) return plainly();
  const [, least, most, run] = row;
  if (params.length < least || params.length > most) {
    const expected = most === least ? least : most === ANY ? `${least}+` : `${least}..${most}`;
    throw new ArgumentError(
      `wrong number of arguments (given ${params.length}, expected ${expected})`,
    );
  }
  call.handled = name;
  return run(new Receiver(call, target as never, body, table), ...params);
};
