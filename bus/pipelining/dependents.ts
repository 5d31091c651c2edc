/**
 * The caller's side of pipelining. A call that uses a pending result is sent at once if the peer is
 * keeping that result, and otherwise waits here until it can be.
 */

import { closeExt, openExt, PackFault } from "../../codec/internal.ts";
import { noMethod, Queue } from "../../rpc/core/internal.ts";
import type { BusOutgoingCall, OutgoingPart } from "../core/calls/outgoing_call.ts";
import type { BusChannel } from "../core/channel.ts";
import type { Dialect } from "../core/dialect.ts";
import { type Handle, RemoteHandle } from "../core/references/handle.ts";
import { OwnHandle } from "../core/references/own_handle.ts";
import { handleOf } from "../core/references/proxy.ts";
import { COPY, copyValue, mapParts } from "../core/values/copy.ts";
import type { ValueWriter } from "../core/values/value_writer.ts";
import {
  FINISH,
  type Hold,
  KEEP,
  type Message,
  PENDING,
  releaseAll,
  RETURN,
} from "../wire/messages.ts";
import { metadataFrom } from "../core/calls/metadata.ts";
import { fieldIn, fieldOf, locate, noField, PendingField } from "./fields.ts";
import { runStep } from "./trampoline.ts";

export const FEATURE_NAME = "pipelining";

export function dependentsOf(call: BusOutgoingCall): Dependents {
  return call.partOf(Dependents) ?? call.addPart(new Dependents(call));
}

/** The calls that use the result of one call. */
class Dependents implements OutgoingPart {
  /** The calls on the result that wait, in the order in which they were made. */
  readonly waitingOnTarget = new Queue<BusOutgoingCall>();
  /** What to do for each call that waits to have the result as an argument. */
  readonly waitingOnArgument: (() => void)[] = [];
  readonly #call: BusOutgoingCall;
  /** Those that have not ended. */
  readonly #active = new Set<BusOutgoingCall>();
  /** The program's holds on the result. The references in it are released with the last. */
  #holds = 1;
  #isReleased = false;
  /** The channel whose peer keeps the result, until we tell it to stop. */
  #keptOn: BusChannel | undefined = undefined;

  constructor(call: BusOutgoingCall) {
    this.#call = call;
    // Its failure is heard where it fails what depends on it.
    call.promise.catch(() => {});
  }

  flags({ features }: Dialect): number {
    return features.has(FEATURE_NAME) ? KEEP : 0;
  }

  /** Has the peer keep the result, unless the call has been written already. */
  askToKeep(): void {
    const call = this.#call;
    if (call.attempt !== undefined) return dependentsOf(call.attempt).askToKeep();
    if (this.#keptOn !== undefined || call.answer !== undefined) return;
    call.updateFlags();
    if (call.flags & KEEP) this.#keptOn = call.channel;
  }

  /** Whether the peer on this channel will have the result for a call that is sent now. */
  isKeptOn(channel: BusChannel | undefined): boolean {
    const { attempt } = this.#call;
    if (attempt !== undefined) return dependentsOf(attempt).isKeptOn(channel);
    this.askToKeep();
    return channel !== undefined && this.#keptOn === channel;
  }

  /** Whether a call on the result need not wait here. */
  get isReady(): boolean {
    const { state, endpoint } = this.#call;
    return state !== "pending" || (!endpoint.unsent.isInUse && this.isKeptOn(endpoint.channel));
  }

  /** Keeps the result alive for a call, which fails if this one does. */
  add(dependent: BusOutgoingCall): void {
    const { attempt } = this.#call;
    if (attempt?.state === "pending") dependentsOf(attempt).add(dependent);
    if (this.#active.has(dependent)) return;
    this.#active.add(dependent);
    dependent.keepAlive({
      release: () => {
        this.#active.delete(dependent);
        this.#releaseIfUnused();
      },
    });
  }

  sent(): void {
    this.askToKeep();
    this.#wake();
  }

  /** Calls that the peer sends back to us must start before any that the result lets us make. */
  delaysAnswer(answer: Message): boolean {
    const channel = this.#keptOn;
    if (channel === undefined) return false;
    this.#call.outcome = answer.result;
    const mustWait = answer.type === RETURN &&
      [...this.#active].some((each) => this.#comesBack(each));
    this.#finish(mustWait);
    if (mustWait) channel.expectAnswer();
    return mustWait;
  }

  /** Whether a call that was sent on the result is for an object that the peer reaches through us. */
  #comesBack({ sent, target, method }: BusOutgoingCall): boolean {
    const field = fieldIn(target);
    if (!sent || field === undefined || onTheWire(field.call) !== this.#call) return false;
    try {
      return !isPeers(resolve(new PendingField(this.#call, field.path), method)[0], this.#call);
    } catch {
      return false;
    }
  }

  #finish(asksForFinish: boolean): void {
    this.#keptOn?.tell(FINISH, this.#call.id, asksForFinish);
    this.#keptOn = undefined;
  }

  ended(): void {
    this.#finish(false);
    this.#wake();
  }

  #wake(): void {
    const call = this.#call;
    const waiting = this.waitingOnTarget;
    runStep(() => {
      if (call.state === "failed") {
        for (const dependent of [...this.#active]) dependent.reject(call.outcome);
      }
      while (waiting.size > 0 && this.isReady) advance(waiting.shift()!, true);
      for (const resume of this.waitingOnArgument.splice(0)) resume();
      this.#releaseIfUnused();
    });
  }

  retain(): void {
    this.#holds++;
  }

  /** A hold for a call that will use the result later. */
  borrow(): Hold {
    this.retain();
    return this;
  }

  release(): void {
    if (this.#holds > 0) this.#holds--;
    this.#releaseIfUnused();
  }

  #releaseIfUnused(): void {
    const { state, answer } = this.#call;
    if (this.#isReleased || this.#holds > 0 || this.#active.size > 0 || state === "pending") return;
    this.#isReleased = true;
    if (answer !== undefined) releaseAll(answer.holds);
  }
}

/** The call whose result the peer has: with middleware, the latest attempt. */
function onTheWire(call: BusOutgoingCall): BusOutgoingCall {
  return call.attempt ?? call;
}

/** The target and the method that a call on a field reaches, now that its value is known. */
function resolve(field: PendingField, method: string): [Handle, string] {
  const [object, name] = locate(field.call.outcome, field.path, method, field.isReference);
  return [handleOf(object) ?? new OwnHandle(object, undefined), name];
}

function isPeers(handle: Handle, call: BusOutgoingCall): handle is RemoteHandle {
  return handle instanceof RemoteHandle && handle.endpoint === call.endpoint;
}

/** Sends a call that has begun, or has it wait. `isFirst` says that no earlier one on its target does. */
export function advance(call: BusOutgoingCall, isFirst: boolean): void {
  if (call.state !== "pending") return;
  const field = fieldIn(call.target);
  try {
    if (field !== undefined) {
      const { state, outcome } = field.call;
      const dependents = dependentsOf(field.call);
      dependents.add(call);
      if (!dependents.isReady || (!isFirst && dependents.waitingOnTarget.size > 0)) {
        return dependents.waitingOnTarget.push(call);
      }
      if (state === "failed") throw outcome;
      if (state === "done") {
        const [handle, method] = resolve(field, call.method);
        if (!isPeers(handle, call)) return redirect(call, handle, method);
        handle.checkLive(method);
        handle.callStarted();
        if (method.endsWith(`.${call.method}`)) call.addPart(namespaceCheck(method));
        call.target = handle;
        call.method = method;
      }
    }
    call.endpoint.dispatch(call);
  } catch (error) {
    call.reject(error);
  }
}

/** Has a call fail as it would have with the peer following the path, if that finds no namespace. */
function namespaceCheck(method: string): OutgoingPart {
  return {
    delaysAnswer(answer): boolean {
      const isMissing = Object(answer.result).message === noMethod(method).message;
      if (isMissing) answer.result = noField(method.split(".")[0]!);
      return false;
    },
  };
}

/** The result is an object of ours, or a proxy from another connection. */
function redirect(call: BusOutgoingCall, handle: Handle, method: string): void {
  call.copyArguments();
  const { missing } = fillArguments(call, undefined);
  if (missing.size > 0) return awaitArguments(call, missing);
  const { signal, readAhead, block, hasKeywords, metadataFields } = call;
  const metadata = metadataFields && metadataFrom(metadataFields);
  const options = { signal, readAhead, block, hasKeywords, metadata };
  call.redirect(handle.invoke(method, [...call.args], options));
}

/** Writes a result that has not arrived, if the peer will have it. Otherwise its call is postponed. */
export function writeField(
  writer: ValueWriter,
  { call: first, path }: PendingField,
  at: number,
  depth: number,
): number {
  const { encoder, call } = writer;
  if (call === undefined) {
    throw new PackFault("a pending call", "it can only be an argument; await it");
  }
  const dependents = dependentsOf(first);
  if (!dependents.isKeptOn(writer.channel)) throw writer.postpone(sendWhenFilled);
  writer.lend({ start: () => dependents.add(call) });
  encoder.checkDepth(depth + 1);
  let end = encoder.number(onTheWire(first).id, openExt(encoder, at));
  for (const key of path) end = encoder.value(key, end, 0);
  return closeExt(encoder, PENDING, at, end);
}

function sendWhenFilled(call: BusOutgoingCall, channel: BusChannel): boolean {
  const { hasFilled, missing } = fillArguments(call, channel);
  if (missing.size > 0) {
    awaitArguments(call, missing);
    return true;
  }
  if (hasFilled) return call.send(channel);
  const reason = "it can lie only in arrays, plain objects, Maps and Sets; await it";
  throw new PackFault("a pending call", reason).toError();
}

/**
 * Puts the results that have arrived in place of a call's pending arguments. Missing are those that
 * have not, and that the peer on `channel` will not have either.
 */
function fillArguments(
  call: BusOutgoingCall,
  channel: BusChannel | undefined,
): { hasFilled: boolean; missing: Set<Dependents> } {
  const { settings } = call.endpoint;
  const missing = new Set<Dependents>();
  let hasFilled = false;
  call.args = mapParts(settings, call.args, (part) => {
    const field = fieldOf(part);
    if (field === undefined) return COPY;
    const { state, outcome } = field.call;
    const dependents = dependentsOf(field.call);
    dependents.add(call);
    if (state === "failed") throw outcome;
    if (state === "pending") {
      if (!dependents.isKeptOn(channel)) missing.add(dependents);
      return part;
    }
    hasFilled = true;
    // The program has this result too, and may change it while the call waits.
    return copyValue(settings, field.value, (inner) => field.isReference(inner) ? inner : COPY);
  });
  return { hasFilled, missing };
}

function awaitArguments(call: BusOutgoingCall, missing: Set<Dependents>): void {
  let left = missing.size;
  const arrived = () => {
    left--;
    if (left === 0) advance(call, false);
  };
  for (const dependents of missing) dependents.waitingOnArgument.push(arrived);
}
