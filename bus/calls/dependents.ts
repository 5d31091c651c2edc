/**
 * The caller's side of pipelining. A call that uses a pending result is sent at once if the peer is
 * keeping that result, and otherwise waits here until it can be.
 */

import { PackFault } from "../../codec/internal.ts";
import { Queue } from "../../rpc/core/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import { type Handle, handleOf } from "../proxy.ts";
import { ImportHandle } from "../references/imports.ts";
import { OwnHandle } from "../references/own_handle.ts";
import { Loop } from "../streams/loop.ts";
import { KEEP, releaseAll } from "../wire/messages.ts";
import { DESCEND, mapValue } from "../wire/walk.ts";
import { asKeywords, block } from "./arguments.ts";
import type { BusOutgoingCall } from "./outgoing_call.ts";
import { inTurn, isReferenceIn, locate, PendingHandle, pendingOf } from "./pipeline.ts";

/** The calls that use the result of one call. */
export class Dependents {
  /** The holders of the result's references. */
  holders = 1;
  readonly active = new Set<BusOutgoingCall>();
  /** The calls on the result that wait, in the order in which they were made. */
  readonly onTarget = new Queue<BusOutgoingCall>();
  /** What to do for each call that waits to have the result as an argument. */
  readonly onArgument: (() => void)[] = [];
  readonly #call: BusOutgoingCall;

  constructor(call: BusOutgoingCall) {
    this.#call = call;
    // Its failure is heard where it fails what depends on it.
    call.promise.catch(() => {});
  }

  /** Whether the peer on this channel will have the result for a call that is sent now. */
  keep(channel: BusChannel | undefined): boolean {
    const call = this.#call;
    if (channel === undefined || call.channel !== channel || call.answer !== undefined) {
      return false;
    }
    if (!(call.flags & KEEP)) call.updateFlags();
    return (call.flags & KEEP) > 0;
  }

  /** Whether a call on the result need not wait here. */
  get isReady(): boolean {
    const { state, endpoint } = this.#call;
    return state !== "pending" || (!endpoint.hasUnsent && this.keep(endpoint.channel));
  }

  /** The call has been sent, or has ended. */
  wake(): void {
    const call = this.#call;
    inTurn(() => {
      if (call.state === "failed") {
        for (const each of [...this.active]) each.endpoint.calls.fail(each, call.outcome);
      }
      while (this.onTarget.size > 0 && this.isReady) advance(this.onTarget.shift()!, true);
      for (const resume of this.onArgument.splice(0)) resume();
      this.releaseIfUnused();
    });
  }

  /** Whether a call that was sent on the result, which has now arrived, leads away from the peer. */
  comeBack(): boolean {
    const call = this.#call;
    call.outcome = call.answer!.result;
    return [...this.active].some(({ sent, target, method }) => {
      if (!sent || !(target instanceof PendingHandle) || target.call !== call) return false;
      try {
        return !isThere(call, resolve(target, method)[0]);
      } catch {
        return false;
      }
    });
  }

  release(): void {
    if (this.holders > 0) this.holders--;
    this.releaseIfUnused();
  }

  releaseIfUnused(): void {
    const { state, answer } = this.#call;
    if (this.holders !== 0 || this.active.size > 0 || state === "pending") return;
    this.holders = -1;
    if (answer !== undefined) releaseAll(answer.holds);
  }
}

/** Keeps the result of `first` alive for `call`, which fails if that does. */
export function dependOn(call: BusOutgoingCall, first: BusOutgoingCall): Dependents {
  const dependents = first.endpoint.dependentsOf(first);
  if (dependents.active.has(call)) return dependents;
  dependents.active.add(call);
  const release = () => (dependents.active.delete(call), dependents.releaseIfUnused());
  if (call.holds.length === 0) call.holds = [{ release }];
  else (call.holds as { release(): void }[]).push({ release });
  return dependents;
}

function resolve(target: PendingHandle, method: string): [Handle, string] {
  const [object, name] = locate(target.value, method, (value) => isReferenceIn(target.call, value));
  return [handleOf(object) ?? new OwnHandle(object, undefined), name];
}

function isThere(call: BusOutgoingCall, handle: Handle): handle is ImportHandle {
  return handle instanceof ImportHandle && handle.endpoint === call.endpoint;
}

/** Sends a call that has begun, or has it wait. `isFirst` says that no earlier one on its target does. */
export function advance(call: BusOutgoingCall, isFirst: boolean): void {
  const { target, endpoint } = call;
  if (call.state !== "pending") return;
  try {
    if (target instanceof PendingHandle) {
      const first = target.call;
      const dependents = dependOn(call, first);
      if (!dependents.isReady || (!isFirst && dependents.onTarget.size > 0)) {
        return dependents.onTarget.push(call);
      }
      if (first.state === "failed") throw first.outcome;
      if (first.state === "done") {
        const [handle, method] = resolve(target, call.method);
        if (!isThere(call, handle)) return runElsewhere(call, handle, method);
        handle.checkLive(method);
        handle.callStarted();
        call.target = handle;
        call.method = method;
      }
    }
    endpoint.dispatch(call);
  } catch (error) {
    endpoint.calls.fail(call, error);
  }
}

/** The result is an object of ours, or a proxy from another connection. */
function runElsewhere(call: BusOutgoingCall, handle: Handle, method: string): void {
  if (awaitArguments(call, undefined, false)) return;
  const { signal, readAhead, keywords } = call;
  const body = call.consumer?.body;
  const args = [...call.args];
  if (keywords) args.push(asKeywords(keywords));
  if (typeof body === "function") args.push(block(body));
  const result = handle.invoke(method, args, { signal, readAhead }) as
    & Promise<unknown>
    & AsyncIterable<unknown>;
  if (body instanceof Loop) body.handOver(result[Symbol.asyncIterator](), false);
  call.isElsewhere = true;
  result.then((value) => call.conclude(value, false), (error) => call.conclude(error, true));
}

/**
 * Puts the results that have arrived in place of a call's pending arguments. It returns true if the
 * call must wait for others, which the peer on `channel` will not have, and then resumes it.
 */
export function awaitArguments(
  call: BusOutgoingCall,
  channel: BusChannel | undefined,
  expectsSome: boolean,
): boolean {
  const missing = new Set<Dependents>();
  let found = false;
  call.ownArguments();
  [call.args, call.keywords] = mapValue<[unknown[], object | undefined]>(
    [call.args, call.keywords],
    (part) => {
      const pending = pendingOf(part);
      if (pending === undefined) return handleOf(part) ? part : DESCEND;
      const { state, outcome } = pending.call;
      const dependents = dependOn(call, pending.call);
      if (state === "failed") throw outcome;
      if (state === "done") return found = true, pending.value;
      if (!dependents.keep(channel)) missing.add(dependents);
      return part;
    },
  );
  if (expectsSome && !found && missing.size === 0) {
    throw new PackFault(
      "a pending call",
      "it can lie only in arrays, plain objects, Maps and Sets; await it",
    ).toError();
  }
  let left = missing.size;
  for (const { onArgument } of missing) onArgument.push(() => --left === 0 && advance(call, false));
  return left > 0;
}
