/** Passes a call on, as it came, to the process that owns its target. */

import { noMethod } from "../../../rpc/core/internal.ts";
import { OWN_SEND } from "../../wire/messages.ts";
import { type Handle, type InvokeOptions, RemoteHandle } from "../references/handle.ts";
import type { BusIncomingCall } from "./incoming_call.ts";
import { callOf } from "./outgoing_call.ts";

export function forward(call: BusIncomingCall, via: Handle): Promise<unknown> {
  const method = onwardName(call, via);
  const hasKeywords = call.message.keywords !== undefined;
  let onward: Promise<unknown>;
  const invoke = (options?: InvokeOptions) =>
    onward = via.invoke(method, [...call.params], {
      readAhead: 0,
      ...options,
      signal: call.signal,
      metadata: call.message.metadata,
      hasKeywords,
    });
  const finished = call.yielding ? call.yielding.forward(invoke) : invoke();
  // The references in the result are ours to give back, once it has been sent on.
  return finished.finally(() => {
    for (const hold of callOf(onward)?.answer?.holds ?? []) call.keepAlive(hold);
  });
}

/** The owner may take these names to mean "call another", which no hook of ours has seen. */
function onwardName(call: BusIncomingCall, via: Handle): string {
  const { method, channel, params } = call;
  const { incomingHook, allowed } = channel.endpoint.settings;
  const isChecked = call.isOwnSend || incomingHook !== undefined || allowed !== undefined;
  if (!isChecked || !(via instanceof RemoteHandle)) return method;
  const namesAnother = method === "public_send" || method === "__send__";
  if (namesAnother && typeof params[0] === "string") throw noMethod(method);
  if (method !== "send") return method;
  const onward = via.endpoint.channel;
  return onward?.isPeerKnown ? onward.dialect.ownSend : OWN_SEND;
}
