/** Finds the method that a call reaches in an object of ours, and applies it. */

import { type Method, noMethod } from "../../rpc/core/internal.ts";
import { methodOf } from "../references/own_handle.ts";
import { isGeneratorMethod } from "../streams/local.ts";
import type { Block } from "./arguments.ts";
import type { BusIncomingCall } from "./incoming_call.ts";

export { onwardName, unwrap } from "../ruby/sending.ts";

/** Runs a call in place of a method that is missing or would go wrong, or else by `plainly`. */
export type StandIn = (
  call: BusIncomingCall,
  target: object,
  body: Block | undefined,
  plainly: () => unknown,
) => unknown;

/** The built-in methods that do not wait for their callback, and a few that begin like them. */
const TAKES_CALLBACK =
  /^(fi[ln]|forEach|map|flatMap|reduce|some|every|sort|toSorted|getOr|replace)/;

const ruby = onDemand(() => import("../ruby/methods.ts"));
const callbacks = onDemand(() => import("./callbacks.ts"));

export function dispatch(call: BusIncomingCall, target: object, body: Block | undefined): unknown {
  const { method: name } = call.message;
  const method = methodOf(target, name);
  let standIn: StandIn | undefined;
  if (method === undefined) {
    // None of Ruby's names has a capital.
    if (!/[A-Z]/.test(name)) standIn = ruby;
  } else if (Symbol.iterator in target) {
    const { isPackbus } = call.channel.dialect!;
    const mayGoWrong = !isPackbus ||
      ((body || call.params.some((each) => typeof each === "function")) &&
        TAKES_CALLBACK.test(name));
    if (mayGoWrong && isBuiltIn(method, name)) standIn = isPackbus ? callbacks : ruby;
  }
  return standIn === undefined
    ? apply(call, target, method, body)
    : standIn(call, target, body, () => apply(call, target, method, body));
}

function apply(call: BusIncomingCall, object: object, method?: Method, body?: Block): unknown {
  if (method === undefined) throw noMethod(call.message.method);
  call.handOver(method);
  // A generator's yields are the block, and a trailing function would land in its parameters.
  const params = body && !isGeneratorMethod(method) ? [...call.params, body] : call.params;
  return Reflect.apply(method, method === object ? undefined : object, params);
}

/** A bound function shows as native code too, but under another name. */
function isBuiltIn(method: Method, name: string): boolean {
  return method.name === name &&
    /\{\s*\[native code]\s*}$/.test(Function.prototype.toString.call(method));
}

function onDemand(load: () => Promise<{ standIn: StandIn }>): StandIn {
  let loaded: StandIn | undefined;
  return (...args) => {
    if (loaded) return loaded(...args);
    const [call] = args;
    const { channel } = call;
    const turn = load().then((module) => loaded = module.standIn, (error) => {
      channel.endpoint.report(error);
    });
    channel.turn = turn;
    return turn.then(() => {
      channel.turn = undefined;
      if (!loaded) throw noMethod(call.message.method);
      return call.enter(() => loaded!(...args));
    });
  };
}
