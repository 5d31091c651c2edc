/** The caller's side of a block or a loop: it takes each yield, and answers it. */

import { Queue } from "../../rpc/core/internal.ts";
import { LimitError, MalformedMessageError } from "../../rpc/core/mod.ts";
import { Throw } from "../errors.ts";
import type { Inflow } from "../streams/inflow.ts";
import { Loop } from "../streams/loop.ts";
import { collected } from "../streams/taken.ts";
import { firstItemsOf } from "../streams/window.ts";
import { asError } from "../wire/exceptions.ts";
import {
  CLOSE,
  ERROR,
  type Hold,
  LOOP,
  type Message,
  NEXT,
  NONE,
  releaseAll,
  YIELD,
} from "../wire/messages.ts";
import type { Block } from "./arguments.ts";
import type { BusOutgoingCall } from "./outgoing_call.ts";
import { relays } from "./yielder.ts";

export class Consumer {
  readonly call: BusOutgoingCall;
  readonly body: Block | Loop;
  /** Set where a loop is forwarded, and its producer must keep to the last reader's `readAhead`. */
  follows = false;
  #inflow: Inflow | undefined = undefined;
  #lastHolds: readonly Hold[] = NONE;
  #hasYielded = false;
  #owesAnswer = false;
  /** Ruby may yield from several tasks at once. Those yields, and then the result, wait their turn. */
  #backlog: Queue<[Message, number]> | undefined = undefined;
  #backlogBytes = 0;

  /** With no block, it is a loop. */
  constructor(call: BusOutgoingCall, block?: Block) {
    this.call = call;
    this.body = block ?? new Loop(this, call.promise);
  }

  /** Prepares for the first item of a loop whose items come as a stream. */
  expectItems(): void {
    const { call } = this;
    if (this.#hasYielded || call.isStopping || !(call.flags & LOOP)) return;
    this.#hasYielded = true;
    const { streams } = call.channel!;
    const inflow = this.#inflow = streams.inflow(call.id, firstItemsOf(call.flags), call.readAhead);
    inflow.call = call;
    inflow.window.follows = this.follows;
    collected.register(this.body, inflow);
    (this.body as Loop).handOver(inflow, true);
  }

  /** The last yield has been sent on, so its holds may be given back. */
  passedOn(): void {
    releaseAll(this.#lastHolds);
    this.#lastHolds = NONE;
  }

  /** Takes a yield or the result, and returns whether its values were delivered. */
  receive(message: Message, size: number): boolean {
    const { call, body } = this;
    const isYield = message.type === YIELD;
    if (isYield && call.isStopping) return this.#decline();
    if (!call.isStopping && (this.#backlog?.size || (isYield && this.#owesAnswer))) {
      return this.#hold(message, size);
    }
    if (!isYield) return call.settle(message);
    const args = message.result;
    if (!Array.isArray(args) || this.#inflow) return outOfTurn(call);
    // The clock times the peer, not our block.
    call.deadline = Infinity;
    this.#owesAnswer = this.#hasYielded = true;
    this.#lastHolds = message.holds;
    if (body instanceof Loop) {
      body.deliver(args);
    } else {
      new Promise((resolve) => resolve(call.endpoint.settings.context.run(() => body(...args))))
        .then((answer) => this.resume(answer), (thrown) => this.#raise(thrown));
    }
    return true;
  }

  #hold(message: Message, size: number): boolean {
    const { call } = this;
    const { calls, settings: { maxQueuedBytes } } = call.endpoint;
    if (call.channel!.dialect!.isPackbus) return outOfTurn(call);
    // Each takes some heap, however small it is.
    if ((this.#backlogBytes += size + 256) > maxQueuedBytes) {
      calls.fail(
        call,
        new LimitError(
          `Cannot take a yield: maxQueuedBytes (${maxQueuedBytes}) wait for the block`,
        ),
      );
      return false;
    }
    (this.#backlog ??= new Queue()).push([message, size]);
    return true;
  }

  resume(answer: unknown): void {
    try {
      this.#answer(NEXT, answer);
    } catch (error) {
      this.#raise(error);
    }
  }

  #raise(thrown: unknown): void {
    try {
      // As in Ruby, a throw leaves the call; only an exception goes to the method that yielded.
      if (thrown instanceof Throw) throw thrown;
      this.#answer(ERROR, asError(thrown));
    } catch {
      this.call.endpoint.calls.fail(this.call, thrown);
    }
  }

  #answer(type: number, result: unknown): void {
    const { call } = this;
    const holds = this.#lastHolds;
    this.#lastHolds = NONE;
    if (!call.channel?.open || call.isStopping) return;
    call.channel.messages.respond(type, call.id, result);
    if (holds !== NONE && relays.has(this.body)) releaseAll(holds);
    this.#owesAnswer = false;
    call.restartClock();
    const backlog = this.#backlog;
    const next = backlog?.shift();
    if (next === undefined) return;
    this.#backlogBytes -= next[1] + 256;
    this.#backlog = undefined;
    if (!this.receive(...next)) releaseAll(next[0].holds);
    this.#backlog = backlog;
  }

  /** Drops the yields that wait. A result among them still ends the call. */
  stop(): void {
    for (const [message] of this.#backlog?.takeAll() ?? []) {
      const isTaken = message.type === YIELD ? this.#decline() : this.call.settle(message);
      if (!isTaken) releaseAll(message.holds);
    }
  }

  /** The call's Close answers one yield. Each other task of Ruby's waits for one of its own. */
  #decline(): false {
    if (this.#owesAnswer) this.call.channel?.tell(CLOSE, this.call.id, null);
    this.#owesAnswer = true;
    return false;
  }

  ended(outcome: unknown, failed: boolean): void {
    if (failed && this.call.signal?.aborted) this.#inflow?.discard();
    this.#inflow?.end(outcome, failed);
  }
}

export function outOfTurn(call: BusOutgoingCall): false {
  call.endpoint.calls.fail(call, new MalformedMessageError("The peer yielded out of turn"));
  return false;
}
