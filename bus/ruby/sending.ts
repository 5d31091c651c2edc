/** Ruby's ways to call a method by another name, which are undone before any hook sees the call. */

import type { BusIncomingCall } from "../calls/incoming_call.ts";
import { type Handle, handleOf } from "../proxy.ts";
import type { ImportHandle } from "../references/imports.ts";
import { methodOf } from "../references/own_handle.ts";
import { isText } from "./symbol.ts";

/** Between packbus peers: the object's own `send`, and never Ruby's. */
const OWN_SEND = "#send";
const ownSends = new WeakSet<BusIncomingCall>();

const isSend = (name: string) => name === "public_send" || name === "send" || name === "__send__";
/** The other ways to call a Proc. */
const isCall = (name: string) => name === "[]" || name === "yield" || name === "===";

/** Gives a call's message the name and arguments of the call that it stands for. */
export function unwrap(call: BusIncomingCall): void {
  const { message } = call;
  let { method } = message;
  if (method !== OWN_SEND && !isSend(method) && !isCall(method)) return;
  const { target } = call;
  const { args } = message;
  // Only its owner knows whether an object has a `send`.
  const isOwn = (name: string) =>
    handleOf(target) ? name === "send" : target && methodOf(target, name);
  let used = 0;
  while (isSend(method) && isText(args[used]) && !isOwn(method)) method = `${args[used++]}`;
  if (method === OWN_SEND) ownSends.add(call), method = "send";
  if (isCall(method) && typeof target === "function" && !handleOf(target)) method = "call";
  message.method = method;
  message.args = args.slice(used);
}

/** The name to pass a call on by. What a hook has let through as `send` must not become another. */
export function onwardName(call: BusIncomingCall, via: Handle): string {
  const { method } = call.message;
  const isChecked = method === "send" &&
    (call.channel.endpoint.settings.intercept || ownSends.has(call));
  // Ruby and the first release, which have no pipelining, would not know the name.
  return isChecked && (via as ImportHandle).endpoint?.channel?.dialect?.pipelining !== false
    ? OWN_SEND
    : method;
}
