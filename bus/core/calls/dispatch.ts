/** Finds the method that a call reaches in an object of ours, and applies it. */

import { findInNamespace, type Method, noMethod } from "../../../rpc/core/internal.ts";
import { methodOf } from "../references/own_handle.ts";
import { awaitingCallbacks } from "./built_ins.ts";
import type { BusIncomingCall } from "./incoming_call.ts";

export function dispatch(call: BusIncomingCall, target: object): unknown {
  const method = methodOf(target, call.method);
  // Only the built-in methods of collections can go wrong in a peer's hands.
  const isBuiltIn = method !== undefined && Symbol.iterator in target && isNative(method, call);
  const nested = method === undefined ? findInNamespace(target, call.method) : undefined;
  if (nested !== undefined) return apply(call, ...nested);
  if (method === undefined || isBuiltIn) {
    const standIn = standInFor(call, target, isBuiltIn);
    if (standIn !== undefined) return standIn();
    if (method === undefined) throw noMethod(call.method);
  }
  return apply(call, target, method);
}

function apply(call: BusIncomingCall, target: object, method: Method): unknown {
  call.handOver(method);
  const block = call.yielding?.blockFor(method);
  const params = block ? [...call.params, block] : call.params;
  return Reflect.apply(method, method === target ? undefined : target, params);
}

function standInFor(
  call: BusIncomingCall,
  target: object,
  isBuiltIn: boolean,
): (() => unknown) | undefined {
  for (const feature of call.channel.endpoint.settings.having("standIn")) {
    const standIn = feature.standIn(call, target, isBuiltIn);
    if (standIn !== undefined) return standIn;
  }
  return isBuiltIn ? awaitingCallbacks(call, target) : undefined;
}

/** A bound function shows as native code too, but under another name. */
function isNative(method: Method, call: BusIncomingCall): boolean {
  if (method.name !== call.method) return false;
  return /\{\s*\[native code]\s*}$/.test(Function.prototype.toString.call(method).slice(-40));
}
