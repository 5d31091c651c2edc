/** The kept results that one call from the peer uses: it waits for them, and gets copies. */

import { Ext } from "../../codec/internal.ts";
import { ArgumentError, LimitError } from "../../rpc/core/mod.ts";
import type { BusIncomingCall, IncomingPart } from "../core/calls/incoming_call.ts";
import { handleOf } from "../core/references/proxy.ts";
import { COPY, copyValue, mapParts } from "../core/values/copy.ts";
import { type Hold, Placeholder } from "../wire/messages.ts";
import { locate, select } from "./fields.ts";
import { type KeptResult, KeptResults } from "./kept_results.ts";
import { Lent } from "./mirror.ts";

/** Roughly what the copy of an object takes, without what it refers to. */
function sizeOf(part: object): number {
  if (ArrayBuffer.isView(part) || part instanceof ArrayBuffer) return part.byteLength;
  if (part instanceof Ext) return part.data.length;
  if (part instanceof Map || part instanceof Set) return 4 * (1 + part.size);
  return 4 * (1 + (Array.isArray(part) ? part : Object.keys(part)).length);
}

export class Inputs implements IncomingPart {
  readonly #call: BusIncomingCall;
  readonly #results: KeptResults;
  readonly #used = new Map<number, KeptResult>();
  /** The result that it is called on, where it has a place in the order of such calls. */
  #ordered: KeptResult | undefined = undefined;
  /** Present while the call waits. */
  #start: (() => void) | undefined = undefined;
  #copiedBytes = 0;

  constructor(call: BusIncomingCall) {
    this.#call = call;
    this.#results = call.channel.stateOf(KeptResults);
    const { message } = call;
    for (const { id } of message.placeholders) {
      const kept = this.#results.get(id);
      if (kept !== undefined) this.#used.set(id, kept);
      else message.fault ??= notKept();
    }
    if (message.fault) this.#used.clear();
    else this.#wait();
  }

  /** The call starts once all of them are there, or one has failed. */
  #wait(): void {
    const { placeholders, target } = this.#call.message;
    // A call with a pending argument has no place in the order of calls.
    if (placeholders.length === 1 && target) this.#ordered = this.#used.get(target.id);
    this.#ordered?.callSetOut();
    this.#start = this.#call.delayStart();
    let missing = this.#used.size;
    for (const kept of this.#used.values()) {
      kept.retain(() => {
        missing--;
        if (missing === 0 || kept.outcome!.answer === undefined) this.#stopWaiting();
      });
    }
  }

  #stopWaiting(): void {
    const start = this.#start;
    this.#start = undefined;
    start?.();
  }

  cancel(): void {
    this.#stopWaiting();
  }

  prepare(): void {
    for (const { outcome } of this.#used.values()) {
      if (outcome !== undefined && outcome.answer === undefined) throw outcome.error;
    }
    const { placeholders, target } = this.#call.message;
    const inArguments = placeholders.length - (target ? 1 : 0);
    if (inArguments > 0) this.#fillArguments(inArguments);
    if (target !== undefined) this.#findTarget(target);
  }

  #fillArguments(count: number): void {
    const { message, channel } = this.#call;
    const holds: Hold[] = [];
    try {
      const values = [message.args, message.keywords] as const;
      [message.args, message.keywords] = mapParts(channel.endpoint.settings, values, (part) => {
        if (!(part instanceof Placeholder)) return message.ownObjects?.has(part) ? part : COPY;
        count--;
        return this.#copyOf(part, holds);
      });
    } finally {
      this.#call.addArgumentHolds(holds);
    }
    if (count === 0) return;
    throw new ArgumentError(
      "Cannot use a pending result: it can lie only in arrays, plain objects, Maps and Sets",
    );
  }

  /** Adds a hold for each of the peer's references in it, as if the call had brought that. */
  #copyOf(placeholder: Placeholder, holds: Hold[]): unknown {
    const { result, ownObjects, isClosed } = this.#find(placeholder);
    const value = select(result, placeholder.path, isClosed);
    return copyValue(this.#call.channel.endpoint.settings, value, (part) => {
      if (part instanceof Lent) return part.loan.claim!();
      if (ownObjects?.has(part)) return part;
      const hold = handleOf(part)?.borrow();
      if (hold !== undefined) holds.push(hold);
      if (handleOf(part)) return part;
      const size = sizeOf(part);
      this.#copiedBytes += size;
      this.#results.charge(size);
      return COPY;
    });
  }

  #findTarget(placeholder: Placeholder): void {
    const { message } = this.#call;
    const { result, ownObjects, isReference, isClosed } = this.#find(placeholder);
    const [target, method] = locate(
      result,
      placeholder.path,
      message.method,
      isReference,
      isClosed,
    );
    message.method = method;
    message.name = ownObjects?.get(target) ?? handleOf(target)?.name ?? 0;
    this.#call.setTarget(target);
  }

  #find({ id }: Placeholder) {
    const { result, ownObjects } = this.#used.get(id)!.outcome!.answer!;
    const isReference = (value: unknown) => ownObjects?.has(value) || handleOf(value) !== undefined;
    const isClosed = (value: unknown) =>
      isReference(value) || value instanceof Lent || value instanceof AbortSignal;
    return { result, ownObjects, isReference, isClosed };
  }

  reachedTarget(): void {
    this.#ordered?.callArrived();
    this.#ordered = undefined;
    for (const kept of this.#used.values()) kept.release();
    this.#used.clear();
  }

  free(): void {
    this.reachedTarget();
    this.#results.refund(this.#copiedBytes);
    this.#copiedBytes = 0;
  }
}

function notKept(): Error {
  return new LimitError(
    "Cannot use a pending result: it is not kept, or maxReferences are; await it",
  );
}
