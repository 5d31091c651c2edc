/** A call of ours, from its message to its answer. */

import { messageOf } from "../../codec/internal.ts";
import type { OutgoingCall } from "../../rpc/core/internal.ts";
import { MalformedMessageError, RemoteError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../bus_channel.ts";
import type { BusEndpoint } from "../bus_endpoint.ts";
import { Throw } from "../errors.ts";
import type { ImportHandle } from "../references/imports.ts";
import { ItemIterator, iterateResult } from "../streams/item_iterator.ts";
import type { Invocation } from "../wire/message_writer.ts";
import {
  CLOSE,
  ERROR,
  type Hold,
  type Message,
  NEXT,
  NONE,
  RETURN,
  THROW,
} from "../wire/messages.ts";
import { type Block, isBlock, isKeywords } from "./arguments.ts";
import { CallbackPromise } from "./callback_promise.ts";

const resultHolds = new WeakMap<Promise<unknown>, readonly Hold[]>();

/** The holds that came with a call's result, for a forwarder to give back. */
export function holdsOf(call: Promise<unknown>): readonly Hold[] {
  return resultHolds.get(call) ?? [];
}

/** What a peer's Error or Throw means here. */
export function thrownBy({ type, result }: Message): unknown {
  if (type === THROW) {
    return Array.isArray(result) ? new Throw(result[0], result[1]) : new Throw(result);
  }
  return result instanceof Error ? result : new RemoteError(messageOf(result), { raw: result });
}

/** Ruby can raise nothing but an exception. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });
}

/** It holds its target until it has settled. */
export class BusOutgoingCall implements OutgoingCall, Invocation {
  id = 0;
  deadline = Infinity;
  sent = false;
  readonly promise: Promise<unknown>;
  readonly target: ImportHandle;
  readonly method: string;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  args: unknown[];
  keywords: Record<string, unknown> | undefined = undefined;
  readonly #endpoint: BusEndpoint;
  #consumer: Block | ItemIterator | undefined = undefined;
  readonly #madeOn: BusChannel | undefined;
  #channel: BusChannel | undefined = undefined;
  /** Where the message's last byte, the block flag, lies in the batch that it was packed for. */
  #batch = -1;
  #flagAt = 0;
  #awaitsAnswer = false;
  #stopping = false;
  #resolve!: (result: unknown) => void;
  #reject!: (error: unknown) => void;

  constructor(
    endpoint: BusEndpoint,
    target: ImportHandle,
    method: string,
    args: unknown[],
    timeout: number,
    signal: AbortSignal | undefined,
  ) {
    this.#endpoint = endpoint;
    this.#madeOn = endpoint.channel;
    this.target = target;
    this.method = method;
    this.timeout = timeout;
    this.signal = signal;
    if (isBlock(args[args.length - 1])) this.#consumer = args.pop() as Block;
    if (isKeywords(args[args.length - 1])) this.keywords = args.pop() as Record<string, unknown>;
    this.args = args;
    const capture = (resolve: (result: unknown) => void, reject: (error: unknown) => void) => {
      this.#resolve = resolve;
      this.#reject = reject;
    };
    this.promise = method === "call" ? new CallbackPromise(capture) : new Promise(capture);
    const promise = this.promise as Promise<unknown> & AsyncIterable<unknown>;
    promise[Symbol.asyncIterator] = () => this.#iterate();
    target.callStarted();
  }

  get hasBlock(): boolean {
    return this.#consumer !== undefined;
  }

  /** Returns false if it must wait until the peer is known. */
  send(channel: BusChannel): boolean {
    // A temporary name means nothing, or something else, on a later link.
    if (channel !== this.#madeOn) this.target.checkLive(this.method);
    channel.checkRoom();
    if (!channel.messages.invoke(this)) return false;
    this.#channel = channel;
    this.#batch = channel.writer.batch;
    this.#flagAt = channel.writer.encoder.position - 1;
    this.args = NONE;
    this.keywords = undefined;
    channel.expectAnswer();
    return this.sent = true;
  }

  /**
   * A call is packed at once, before anything can know that a loop will follow. The loop begins
   * before the batch is written, though, so the block flag can still be set in place.
   */
  #iterate(): AsyncIterator<unknown> {
    if (this.hasBlock) throw new TypeError("Cannot loop over a call that has a block or a loop");
    const writer = this.#channel?.writer;
    if (!this.#endpoint.calls.has(this) || (writer && writer.batch !== this.#batch)) {
      return iterateResult(this.promise);
    }
    if (writer) writer.encoder.bytes[this.#flagAt] = 0xc3;
    return this.#consumer = new ItemIterator(this, this.promise);
  }

  settle(response: Message): void {
    if (response.holds.length > 0) resultHolds.set(this.promise, response.holds);
    this.#endpoint.calls.remove(this);
    if (response.type === RETURN) this.#resolve(response.result);
    else this.#throw(thrownBy(response));
    this.#end();
  }

  fail(error: unknown): void {
    this.stop();
    this.#throw(error);
    this.#end();
  }

  #throw(error: unknown): void {
    const { promise } = this;
    if (promise instanceof CallbackPromise) {
      promise.reportUnlessHeard((e) => this.#endpoint.report(e));
    }
    this.#reject(error);
  }

  #end(): void {
    this.#channel = undefined;
    this.target.callEnded();
  }

  /** Takes a yield, and returns whether its values were delivered. */
  yielded(args: unknown): boolean {
    const consumer = this.#consumer;
    if (this.#stopping) return false;
    if (consumer === undefined || this.#awaitsAnswer || !Array.isArray(args)) {
      this.#endpoint.calls.fail(this, new MalformedMessageError("The peer yielded out of turn"));
      return false;
    }
    // The clock times the peer, not our block.
    this.deadline = Infinity;
    this.#awaitsAnswer = true;
    if (consumer instanceof ItemIterator) {
      consumer.deliver(args);
    } else {
      new Promise((resolve) => resolve(consumer(...args)))
        .then((answer) => this.resume(answer), (thrown) => this.#raise(thrown));
    }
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
      this.#endpoint.calls.fail(this, thrown);
    }
  }

  #answer(type: typeof NEXT | typeof ERROR, result: unknown): void {
    if (!this.#channel?.open || this.#stopping) return;
    this.#channel.messages.respond(type, this.id, result);
    this.#awaitsAnswer = false;
    this.#endpoint.calls.restartClock(this);
  }

  /** Close stops Ruby at its next yield, and cancels any call to packbus. */
  stop(): void {
    const channel = this.#channel;
    if (this.#stopping) return;
    this.#stopping = true;
    if (channel === undefined) {
      return this.#endpoint.calls.fail(this, new Error("The loop ended first"));
    }
    if (this.#endpoint.calls.has(this)) this.#endpoint.calls.restartClock(this);
    if (!this.hasBlock && channel.isPackbus === false) return;
    // An abort can come from a getter, in the middle of packing another message.
    queueMicrotask(() => channel.open && channel.messages.respond(CLOSE, this.id, null));
  }
}
