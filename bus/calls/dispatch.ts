/** Finds the method that a call reaches in an object of ours, and applies it. */

import type { Method } from "../../rpc/core/internal.ts";
import { methodOf } from "../references/own_handle.ts";
import { rubyMethod } from "../ruby/object_methods.ts";
import { isGeneratorMethod } from "../streams/local.ts";
import type { Block } from "./arguments.ts";
import type { BusIncomingCall } from "./incoming_call.ts";

export { onwardName, unwrap } from "../ruby/sending.ts";

/** The connections whose calls wait, in order, for Ruby's methods to load. */
const loading = new WeakMap<object, Promise<unknown>>();

/** What a call must wait for before it runs, so that it overtakes none. */
export function turnOf(call: BusIncomingCall): Promise<unknown> | undefined {
  return loading.get(call.channel);
}

export function dispatch(call: BusIncomingCall, target: object, body: Block | undefined): unknown {
  const { method: name } = call.message;
  const method = methodOf(target, name);
  if (method === undefined) return rubyMethod(target, name, call.params[0]);
  call.handOver();
  return apply(target, method, call.params, body);
}

function apply(object: object, method: Method, params: unknown[], body?: Block): unknown {
  // A generator's yields are the block, and a trailing function would land in its parameters.
  if (body !== undefined && !isGeneratorMethod(method)) params = [...params, body];
  return Reflect.apply(method, method === object ? undefined : object, params);
}
