/** A call of ours, from its message to its answer. */

import type { OutgoingCall } from "../../rpc/core/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import type { BusEndpoint } from "../bus_endpoint.ts";
import type { ProxyOptions } from "../connection.ts";
import { handleOf } from "../proxy.ts";
import { ImportHandle } from "../references/imports.ts";
import { iterateResult, Loop } from "../streams/loop.ts";
import { aheadFlags } from "../streams/window.ts";
import { thrownBy } from "../wire/exceptions.ts";
import { flagByte, type Invocation } from "../wire/message_writer.ts";
import {
  BLOCK,
  CLOSE,
  FINISH,
  type Hold,
  KEEP,
  LOOP,
  type Message,
  NONE,
  releaseAll,
  RETURN,
} from "../wire/messages.ts";
import { DESCEND, mapValue } from "../wire/walk.ts";
import { type Block, isBlock, isKeywords } from "./arguments.ts";
import { CallbackPromise } from "./callback_promise.ts";
import { Consumer } from "./consumer.ts";
import { awaitArguments, type Dependents, dependOn } from "./dependents.ts";
import { CALL, type PendingHandle, pendingOf } from "./pipeline.ts";

type CallPromise = Promise<unknown> & AsyncIterable<unknown> & { [CALL]: BusOutgoingCall };

function iterate(this: CallPromise): AsyncIterator<unknown> {
  return this[CALL].iterate();
}

/** The holds that came with a call's result, for a forwarder to give back. */
export function holdsOf(call: Promise<unknown>): readonly Hold[] {
  return (call as Partial<CallPromise>)[CALL]?.answer?.holds ?? NONE;
}

/** It holds its target until it has ended. */
export class BusOutgoingCall implements OutgoingCall, Invocation {
  id = 0;
  deadline = Infinity;
  sent = false;
  readonly endpoint: BusEndpoint;
  readonly promise: Promise<unknown>;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  readonly readAhead: number;
  target: ImportHandle | PendingHandle;
  method: string;
  args: unknown[];
  keywords: object | undefined = undefined;
  flags = 0;
  /** The channel that it is in flight on. */
  channel: BusChannel | undefined = undefined;
  consumer: Consumer | undefined = undefined;
  /** The calls that use its result. */
  dependents: Dependents | undefined = undefined;
  state: "pending" | "done" | "failed" = "pending";
  isStopping = false;
  /** Set once it has turned out to be for another object than the peer's, and has gone there. */
  isElsewhere = false;
  /** The result, or what it failed with. */
  outcome: unknown = undefined;
  /** The peer's last word, which may be held back for a moment. */
  answer: Message | undefined = undefined;
  /** What it keeps alive until it ends. */
  holds: readonly Hold[] = NONE;
  readonly #madeOn: BusChannel | undefined;
  #ownsArguments = false;
  /** Where the message's last byte, its flags, lies in the batch that it was packed for. */
  #batch = -1;
  #flagsAt = -1;
  #resolve!: (result: unknown) => void;
  #reject!: (error: unknown) => void;

  constructor(
    endpoint: BusEndpoint,
    target: ImportHandle | PendingHandle,
    method: string,
    args: unknown[],
    options: ProxyOptions | undefined,
  ) {
    this.endpoint = endpoint;
    this.#madeOn = endpoint.channel;
    this.target = target;
    this.method = method;
    this.timeout = options?.timeout ?? endpoint.settings.timeout;
    this.signal = options?.signal;
    this.readAhead = options?.readAhead ?? endpoint.settings.readAhead;
    if (isBlock(args[args.length - 1])) this.consumer = new Consumer(this, args.pop() as Block);
    if (isKeywords(args[args.length - 1])) this.keywords = args.pop() as object;
    this.args = args;
    const capture = (resolve: (result: unknown) => void, reject: (error: unknown) => void) => {
      this.#resolve = resolve;
      this.#reject = reject;
    };
    const promise = this.promise =
      (method === "call" ? new CallbackPromise(capture) : new Promise(capture)) as CallPromise;
    promise[CALL] = this;
    promise[Symbol.asyncIterator] = iterate;
    if (target instanceof ImportHandle) target.callStarted();
  }

  /** Returns false if it must wait until the peer is known. */
  send(channel: BusChannel): boolean {
    const { target } = this;
    const { dialect, messages, writer } = channel;
    const isImport = target instanceof ImportHandle;
    // A temporary name means nothing, or something else, on a later link.
    if (isImport && channel !== this.#madeOn) target.checkLive(this.method);
    channel.checkRoom();
    if (dialect === undefined && this.readAhead > 0) return false;
    this.flags = this.#flagsFor(channel);
    const uses = messages.invoke(this, isImport ? target.name : target, isImport && target.isText);
    if (uses === undefined) {
      if (messages.values.awaits === "greeting") return false;
      return awaitArguments(this, channel, true) || this.send(channel);
    }
    this.channel = channel;
    this.#batch = writer.batch;
    this.#flagsAt = writer.encoder.position - 1;
    this.#dropArguments();
    channel.expectAnswer();
    this.sent = true;
    if (uses !== NONE) { for (const pending of uses) dependOn(this, pending.call); }
    this.dependents?.wake();
    return true;
  }

  #flagsFor({ dialect }: BusChannel): number {
    let flags = this.consumer ? BLOCK : 0;
    if (this.dependents && dialect?.pipelining) flags |= KEEP;
    if (
      flags & BLOCK && this.consumer!.body instanceof Loop && dialect?.streams &&
      (this.readAhead > 0 || dialect.exact)
    ) {
      flags |= LOOP | aheadFlags(this.readAhead);
    }
    return flags;
  }

  /**
   * A call is packed at once, before anything can know that a loop or a dependent call will follow.
   * Those begin before the batch is written, though, so its flags can still be set in place.
   */
  updateFlags(): boolean {
    const { channel } = this;
    if (channel?.writer.batch !== this.#batch || this.#flagsAt < 0) return false;
    channel.writer.encoder.bytes[this.#flagsAt] = flagByte(this.flags = this.#flagsFor(channel));
    return true;
  }

  /** Copies the arguments of a call that waits, so that it goes with them as they are now. */
  ownArguments(): void {
    if (this.#ownsArguments) return;
    this.#ownsArguments = true;
    const holds = [...this.holds];
    try {
      [this.args, this.keywords] = mapValue<[unknown[], object | undefined]>([
        this.args,
        this.keywords,
      ], (part) => {
        const handle = handleOf(part);
        if (handle instanceof ImportHandle && handle.isLive) handle.retain(), holds.push(handle);
        return handle ? part : DESCEND;
      });
    } catch { /* Packing meets the same fault, and tells where it is. */ }
    this.holds = holds;
  }

  /** A pending argument's failure is this call's to tell of, even if this one is never packed. */
  heedArguments(): void {
    try {
      mapValue([this.args, this.keywords], (part) => {
        const call = pendingOf(part)?.call;
        call?.endpoint.dependentsOf(call);
        return handleOf(part) || ArrayBuffer.isView(part) ? part : DESCEND;
      });
    } catch { /* As above. */ }
  }

  #dropArguments(): void {
    this.args = NONE;
    this.keywords = undefined;
  }

  iterate(): AsyncIterator<unknown> {
    if (this.consumer) throw new TypeError("Cannot loop over a call that has a block or a loop");
    if (this.state === "pending" && !this.isElsewhere && (!this.sent || this.updateFlags())) {
      this.consumer = new Consumer(this);
      this.updateFlags();
      return this.consumer.body as Loop;
    }
    return iterateResult(this.promise);
  }

  restartClock(): void {
    if (this.state === "pending") this.endpoint.calls.restartClock(this);
  }

  /** Takes the peer's answer, and returns whether its values were delivered. */
  settle(answer: Message): boolean {
    const { channel } = this;
    if (channel === undefined || this.answer !== undefined) return false;
    this.answer = answer;
    if (this.flags & KEEP) {
      // Calls that the peer sends back to us must start before any that the result lets us make.
      const waits = answer.type === RETURN && this.dependents!.comeBack();
      channel.tell(FINISH, this.id, waits);
      if (waits) return channel.expectAnswer(), true;
    }
    this.deliver();
    return true;
  }

  deliver(): void {
    const answer = this.answer!;
    const failed = answer.type !== RETURN;
    this.conclude(failed ? thrownBy(answer) : answer.result, failed);
  }

  conclude(outcome: unknown, failed: boolean): void {
    if (this.state !== "pending") return;
    this.endpoint.calls.remove(this);
    this.#end(outcome, failed);
  }

  fail(error: unknown): void {
    const { channel, answer } = this;
    if (!this.sent) this.heedArguments();
    if (answer !== undefined) releaseAll(answer.holds);
    else if (this.flags & KEEP) channel?.tell(FINISH, this.id, false);
    this.answer = undefined;
    this.channel = undefined;
    if (channel !== undefined && !this.isStopping) this.#close(channel);
    this.isStopping = true;
    this.consumer?.stop();
    this.#end(error, true);
  }

  #end(outcome: unknown, failed: boolean): void {
    const { promise, target } = this;
    this.state = failed ? "failed" : "done";
    this.outcome = outcome;
    this.channel = undefined;
    this.#dropArguments();
    if (failed && promise instanceof CallbackPromise) {
      promise.reportUnlessHeard((error) => this.endpoint.report(error));
    }
    if (failed) this.#reject(outcome);
    else this.#resolve(outcome);
    this.consumer?.ended(outcome, failed);
    this.dependents?.wake();
    if (target instanceof ImportHandle) target.callEnded();
    releaseAll(this.holds);
    this.holds = NONE;
  }

  /** Asks the peer to stop. The call still gets its answer. */
  stop(): void {
    const { channel } = this;
    if (this.isStopping) return;
    this.isStopping = true;
    if (channel === undefined) {
      return this.endpoint.calls.fail(this, new Error("The loop ended first"));
    }
    this.restartClock();
    this.#close(channel);
    this.consumer?.stop();
  }

  /** Close stops Ruby at its next yield, and cancels any call to packbus. */
  #close(channel: BusChannel): void {
    if (this.consumer || channel.dialect?.isPackbus !== false) channel.tell(CLOSE, this.id, null);
  }
}
