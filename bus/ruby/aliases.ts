/** Ruby's ways to call a method by another name, which are undone before any hook sees the call. */

import type { BusIncomingCall, IncomingPart } from "../core/calls/incoming_call.ts";
import { methodOf } from "../core/references/own_handle.ts";
import { handleOf } from "../core/references/proxy.ts";
import { CALL_METHOD } from "../wire/messages.ts";
import { isText } from "./symbol.ts";

const isSend = (name: string) => name === "public_send" || name === "send" || name === "__send__";
/** The other ways to call a Proc. */
const isCall = (name: string) => name === "[]" || name === "yield" || name === "===";

export function isAlias(name: string): boolean {
  return isSend(name) || isCall(name);
}

/** Gives a call's message the name and arguments of the call that it stands for. */
export class Alias implements IncomingPart {
  readonly #call: BusIncomingCall;

  constructor(call: BusIncomingCall) {
    this.#call = call;
  }

  prepare(): void {
    const { message, target } = this.#call;
    const { args } = message;
    let { method } = message;
    // Only its owner knows whether an object has a `send`.
    const isOwn = (name: string) =>
      handleOf(target) ? name === "send" : target && methodOf(target, name);
    let used = 0;
    while (isSend(method) && isText(args[used]) && !isOwn(method)) method = `${args[used++]}`;
    if (isCall(method) && typeof target === "function" && !handleOf(target)) method = CALL_METHOD;
    message.method = method;
    message.args = args.slice(used);
  }
}
