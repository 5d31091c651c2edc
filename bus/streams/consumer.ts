/**
 * The caller's side of a block or a loop. The peer sends either yields, each of which is answered
 * when the next is wanted, or the items of a stream.
 */

import { Queue } from "../../rpc/core/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { type BusOutgoingCall, callOf, type OutgoingPart } from "../core/calls/outgoing_call.ts";
import type { Dialect } from "../core/dialect.ts";
import { Throw } from "../core/errors.ts";
import type { Block } from "../core/references/handle.ts";
import { asError } from "../core/values/exceptions.ts";
import * as wire from "../wire/messages.ts";
import { Inbox, type Supplier } from "./inbox.ts";
import type { Inflow } from "./inflow.ts";
import { sourceOf } from "./local.ts";
import { endWhenCollected } from "./received.ts";
import { sourceOfResult, SourceSupplier } from "./source_supplier.ts";
import { ignore } from "./source.ts";
import { FEATURE_NAME, Streams } from "./streams.ts";
import { aheadFlags, firstItemsOf } from "./window.ts";

/** The heap that a waiting yield takes, however small it is. */
const YIELD_BYTES = 256;

/** The blocks that only pass each yield on, to another process. */
export const relays: WeakSet<object> = new WeakSet();

/** To a loop, a yield of nothing is null, one of one value is that, and several are an array. */
function itemOf(args: unknown[]): unknown {
  if (args.length === 0) return null;
  return args.length === 1 ? args[0] : args;
}

export class Consumer implements OutgoingPart, Supplier {
  readonly call: BusOutgoingCall;
  readonly inbox: Inbox = new Inbox(() => this);
  /** What the program reads the inbox through, until the call has ended. */
  loop: object | undefined = undefined;
  /** Set where a loop is forwarded, and its producer must keep to the last reader's `readAhead`. */
  follows = false;
  #inflow: Inflow | undefined = undefined;
  #hasYielded = false;
  /** The yields that have no answer yet. Only some peers ever have more than one. */
  #unanswered = 0;
  #waitingBytes = 0;
  /** Whether the oldest of them has been read. */
  #owesAnswer = false;
  /** The answers of a loop that has asked for several items at once. */
  #earlyAnswers: Queue<unknown> | undefined = undefined;
  /** The call's result, while it waits behind yields. */
  #result: wire.Message | undefined = undefined;

  /** If the call has no block, this is for a loop. */
  constructor(call: BusOutgoingCall) {
    this.call = call;
    if (call.block) this.#runOnNext(call.block);
    else call.promise.catch(ignore);
  }

  /** What a loop means depends on whether either end has asked for exact values. */
  get needsDialect(): boolean {
    return this.call.block === undefined;
  }

  flags({ features, exact }: Dialect): number {
    const { block, endpoint } = this.call;
    // Nothing can ask for the next item of a response.
    const readAhead = this.call.readAhead || (endpoint.channel?.link.isRequest ? 1 : 0);
    const mayStream = block === undefined && features.has(FEATURE_NAME) && (readAhead > 0 || exact);
    return mayStream ? wire.BLOCK | wire.LOOP | aheadFlags(readAhead) : wire.BLOCK;
  }

  /** Prepares for the first item of a loop whose items come as a stream. */
  expectItems(): void {
    const { call } = this;
    if (this.#hasYielded || call.isStopping || !(call.flags & wire.LOOP)) return;
    this.#hasYielded = true;
    this.#inflow = call.channel!.stateOf(Streams).inflow(call.id, firstItemsOf(call.flags), this);
    this.#inflow.window.follows = this.follows;
  }

  receive(message: wire.Message, size: number): boolean {
    const { call } = this;
    if (message.type === wire.YIELD) return this.#receiveYield(message, size + YIELD_BYTES);
    if (this.#result !== undefined) return false;
    if (this.#unanswered <= 1 || call.isStopping) return call.settle(message);
    this.#result = message;
    return true;
  }

  #receiveYield({ result: args, holds }: wire.Message, size: number): boolean {
    const { call, inbox } = this;
    const overlaps = this.#unanswered > 0;
    this.#unanswered++;
    if (call.isStopping) {
      if (overlaps) this.#decline();
      return false;
    }
    if (!Array.isArray(args) || this.#inflow) return call.rejectYield();
    if (overlaps && !call.channel!.dialect.overlapsYields) return call.rejectYield();
    const { maxQueuedBytes } = call.endpoint.settings;
    this.#waitingBytes += size;
    if (overlaps && this.#waitingBytes > maxQueuedBytes) {
      const reason = `maxQueuedBytes (${maxQueuedBytes}) wait for the block`;
      return call.reject(new LimitError(`Cannot take a yield: ${reason}`));
    }
    this.#hasYielded = true;
    // The clock times the peer, not our block.
    call.deadline = Infinity;
    inbox.push({ value: call.block ? args : itemOf(args), size, holds });
    if (!call.block && inbox.waiting > 0) this.#resume(this.#earlyAnswers?.shift());
    return true;
  }

  /** The call's Close answers one yield. Each other one needs a Close of its own. */
  #decline(): void {
    this.call.channel?.tell(wire.CLOSE, this.call.id, null);
  }

  #runOnNext(block: Block): void {
    const { context } = this.call.endpoint.settings;
    this.inbox.onNext(async (args) => {
      try {
        this.#resume(await context.run(() => block(...args as unknown[])));
      } catch (thrown) {
        this.#raise(thrown);
      }
      if (relays.has(block)) this.inbox.passedOn();
      this.#runOnNext(block);
    });
  }

  wanted(answer: unknown): void {
    if (this.#inflow) this.#inflow.wanted();
    else if (this.inbox.waiting > 0) (this.#earlyAnswers ??= new Queue()).push(answer);
    else if (this.#owesAnswer) this.#resume(answer);
  }

  taken(items: number, bytes: number): void {
    if (this.#inflow) return this.#inflow.taken(items, bytes);
    this.#waitingBytes -= bytes;
    this.#owesAnswer = true;
  }

  granted(items: number): void {
    this.#inflow?.granted(items);
  }

  #resume(answer: unknown): void {
    try {
      this.#answer(wire.NEXT, answer);
    } catch (error) {
      this.#raise(error);
    }
  }

  #raise(thrown: unknown): void {
    try {
      // A throw leaves the call. Only an exception goes to the method that yielded.
      if (thrown instanceof Throw) throw thrown;
      this.#answer(wire.ERROR, asError(thrown));
    } catch {
      this.call.reject(thrown);
    }
  }

  #answer(type: number, value: unknown): void {
    const { call } = this;
    if (!call.channel?.open || call.isStopping) return;
    call.channel.outbox.answer(type, call.id, value);
    this.#owesAnswer = false;
    this.#unanswered--;
    if (this.#unanswered > 0) return;
    call.restartClock();
    this.#settleOrReleaseResult();
  }

  #settleOrReleaseResult(): void {
    const result = this.#result;
    this.#result = undefined;
    if (result !== undefined && !this.call.settle(result)) wire.releaseAll(result.holds);
  }

  /** The loop has been left. */
  cancel(): Promise<unknown> | undefined {
    const { call } = this;
    this.#inflow?.cancel(undefined);
    if (call.state !== "pending" || call.isStopping) return;
    call.stop();
    for (let others = this.#unanswered - 1; others > 0; others--) this.#decline();
    this.#settleOrReleaseResult();
    // A producer that ran ahead may have failed at an item that the loop never came to.
    if (this.#inflow) return call.promise.catch(ignore);
    // One that rests at a yield stops at once, so the loop can wait for its `finally`.
    return this.#unanswered > 0 ? call.promise : undefined;
  }

  redirected(result: Promise<unknown>): void {
    if (this.call.block) return;
    const { inbox } = this;
    // A call that has only just been made can still become a loop.
    const source = callOf(result) ? Promise.resolve(sourceOf(result)) : sourceOfResult(result);
    inbox.supplier = new SourceSupplier(inbox, source);
    for (let reads = inbox.waiting; reads > 0; reads--) inbox.supplier.wanted(undefined);
  }

  ended(): void {
    const { call, inbox } = this;
    if (call.isRedirected) return;
    const failed = call.state === "failed";
    this.#settleOrReleaseResult();
    this.#inflow?.end(call.outcome, failed);
    if (!call.block) inbox.end(call.outcome, failed);
    // The items of a stream are still read after a failure, unless the caller has given up.
    if (failed && (!this.#inflow || call.signal?.aborted)) inbox.discard();
    if (this.#inflow && inbox.size > 0) endWhenCollected(this.loop!, this.#inflow);
    this.loop = undefined;
  }
}
