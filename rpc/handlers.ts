/** The forms that handlers take, and how a call finds its own. */

import { kindOf } from "../codec/internal.ts";
import { findMethod, noMethod } from "./core/internal.ts";
import type { UntypedApi } from "./core/mod.ts";
import type { Session } from "./session.ts";

/** Makes the handlers of one connection. Calls wait for a promise that it returns. */
export type HandlerFactory<Api = UntypedApi> = (session: Session<Api>) => object | Promise<object>;

/** An object or class instance whose methods the peer may call, or a function that makes one. */
export type Handlers<Api = UntypedApi> = HandlerFactory<Api> | object;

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

export function invoke(
  handlers: object,
  allowed: ReadonlySet<string> | undefined,
  name: string,
  params: unknown[],
): unknown {
  if (allowed === undefined || allowed.has(name)) {
    if (handlers instanceof Dispatcher) return (0, handlers.dispatch)(name, params);
    const method = findMethod(handlers, name);
    if (method !== undefined) return Reflect.apply(method, handlers, params);
  }
  throw noMethod(name);
}
