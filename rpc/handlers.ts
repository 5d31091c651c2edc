/** The forms that handlers take, and how a call finds its own. */

import { kindOf } from "../codec/internal.ts";
import { findInNamespace, findMethod, isThenable, noMethod } from "./core/internal.ts";
import { NoMethodError, type UntypedApi } from "./core/mod.ts";
import type { RpcIncomingCall } from "./incoming_call.ts";
import type { Session } from "./session.ts";

/** Makes the handlers of one connection. Calls wait for a promise that it returns. */
export type HandlerFactory<Api = UntypedApi> = (session: Session<Api>) => object | Promise<object>;

/** An object or class instance whose methods the peer may call, or a function that makes one. */
export type Handlers<Api = UntypedApi, Identity = unknown> =
  | ((session: Session<Api, Identity>, identity: Identity) => object | Promise<object>)
  | object;

type Dispatch = (method: string, params: unknown[]) => unknown;

class Dispatcher {
  readonly dispatch: Dispatch;

  constructor(dispatch: Dispatch) {
    this.dispatch = dispatch;
  }
}

/** Handlers that send every call to one function. Throw `NoMethodError` for a name you lack. */
export function dispatcher(dispatch: (method: string, params: unknown[]) => unknown): object {
  return new Dispatcher(dispatch);
}

export function checkHandlers(handlers: unknown): object {
  if (Object(handlers) === handlers) return handlers as object;
  throw new TypeError(`Cannot use ${kindOf(handlers)} as handlers: give an object or a function`);
}

/** Runs the call's handler, and notes on the call that there was one. */
export function invoke(
  handlers: object,
  allowed: ReadonlySet<string> | undefined,
  call: RpcIncomingCall,
): unknown {
  const { method: name, params } = call;
  if (allowed?.has(name) === false) throw noMethod(name);
  if (handlers instanceof Dispatcher) return dispatchCall(handlers.dispatch, call);
  const method = findMethod(handlers, name);
  const nested = method === undefined ? findInNamespace(handlers, name) : undefined;
  if (method === undefined && nested === undefined) throw noMethod(name);
  call.handled = name;
  return Reflect.apply(method ?? nested![1], nested?.[0] ?? handlers, params);
}

function dispatchCall(dispatch: Dispatch, call: RpcIncomingCall): unknown {
  const failed = (error: unknown) => {
    if (error instanceof NoMethodError) call.handled = undefined;
    throw error;
  };
  call.handled = call.method;
  try {
    const result = dispatch(call.method, call.params);
    return isThenable(result) ? Promise.resolve(result).catch(failed) : result;
  } catch (error) {
    return failed(error);
  }
}
