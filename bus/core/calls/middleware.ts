/** Runs a call of ours through the outgoing middleware. */

import type { Hook } from "../../../rpc/core/internal.ts";
import type { CallDetails } from "../../../rpc/core/mod.ts";
import type { InvokeOptions } from "../references/handle.ts";
import type { BusOutgoingCall } from "./outgoing_call.ts";

/**
 * The program's call is never sent itself. Each `next` makes an attempt, which is an ordinary call,
 * and the program's ends with what the hook gives.
 */
export function runThrough(
  hook: Hook<CallDetails>,
  call: BusOutgoingCall,
  options: InvokeOptions | undefined,
): void {
  const { endpoint, target, method, block, hasKeywords } = call;
  call.usesMiddleware = true;
  // An attempt may come after the program has changed the arguments, or let go of the target.
  call.copyArguments();
  const hold = target.borrow();
  if (hold !== undefined) call.keepAlive(hold);
  const { remoteAddress } = target.channel?.link ?? endpoint.peer;
  const details = { method, params: call.args, metadata: { ...options?.metadata }, remoteAddress };

  const next = (): Promise<unknown> => {
    if (call.parts.some((part) => part.forbidsAttempt?.())) {
      return call.attempt?.promise ?? Promise.reject(new Error("The loop ended first"));
    }
    const own = { ...options, block, hasKeywords, metadata: { ...details.metadata } };
    const attempt = endpoint.start(target, method, [...details.params], own);
    const announce = () => call.parts.forEach((part) => part.sent?.());
    call.attempt = attempt;
    for (const part of call.parts) part.attempted?.(attempt);
    if (attempt.sent) announce();
    else attempt.addPart({ sent: announce });
    return attempt.promise;
  };

  try {
    call.redirect(Promise.resolve(hook(details, next)));
  } catch (error) {
    call.redirect(Promise.reject(error));
  }
}
