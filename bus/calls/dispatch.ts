/** The three ways to serve a call: our method, one that Ruby expects, or another process. */

import { type Method, noMethod } from "../../rpc/core/internal.ts";
import type { Handle } from "../proxy.ts";
import { methodOf } from "../references/own_handle.ts";
import { isSymbol } from "../ruby/symbol.ts";
import { isGeneratorMethod } from "../streams/enumerator.ts";
import type { Message } from "../wire/messages.ts";
import { type Block, block, keywords } from "./arguments.ts";

export function apply(object: object, method: Method, params: unknown[], body?: Block): unknown {
  // A generator's yields are the block, and a trailing function would land in its parameters.
  if (body !== undefined && !isGeneratorMethod(method)) params = [...params, body];
  return Reflect.apply(method, method === object ? undefined : object, params);
}

/** What every Ruby proxy asks its owner. */
export function rubyMethod(object: object, name: string, other: unknown): unknown {
  switch (name) {
    case "respond_to?":
      return (typeof other === "string" || isSymbol(other)) &&
        methodOf(object, `${other}`) !== undefined;
    case "==":
      return object === other;
    case "!=":
      return object !== other;
    case "!":
      return false;
    default:
      throw noMethod(name);
  }
}

/** Passes a call on, as it came, to the process that owns its target. */
export function forward(
  target: Handle,
  message: Message,
  body: Block | undefined,
  signal: AbortSignal,
): Promise<unknown> {
  const args = [...message.args];
  if (message.keywords !== undefined) args.push(keywords(message.keywords));
  if (body !== undefined) args.push(block(body));
  return target.invoke(message.method, args, { signal });
}
