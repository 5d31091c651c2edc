/** A call of ours, from its message to its answer. */

import { type OutgoingCall, rejectWithStack } from "../../../rpc/core/internal.ts";
import { MalformedMessageError, RpcError } from "../../../rpc/core/mod.ts";
import { flagByte, type Invocation } from "../../wire/message_writer.ts";
import {
  append,
  BLOCK,
  CALL_METHOD,
  CLOSE,
  EACH_METHOD,
  type Hold,
  type Message,
  NONE,
  releaseAll,
  RETURN,
  YIELD,
} from "../../wire/messages.ts";
import { METADATA, metadataFault } from "./metadata.ts";
import type { BusChannel } from "../channel.ts";
import type { Dialect } from "../dialect.ts";
import type { BusEndpoint } from "../endpoint.ts";
import type { Block, InvokeOptions, RemoteHandle } from "../references/handle.ts";
import { isFunctionMember } from "../references/proxy.ts";
import { COPY, copyValue, visitParts } from "../values/copy.ts";
import { thrownBy } from "../values/exceptions.ts";
import { CallbackPromise } from "./callback_promise.ts";

/** What a feature adds to one call of ours. Most calls have none. */
export interface OutgoingPart {
  /** The bits that it sets in the Invoke's flags. */
  flags?(dialect: Dialect): number;
  /** Whether the call must wait until the peer is known. */
  readonly needsDialect?: boolean;
  sent?(): void;
  /** Takes a yield or the answer in the call's place, and tells whether it delivered the values. */
  receive?(message: Message, size: number): boolean;
  /** Hears of the answer. If it gives true, it calls `deliver` later. */
  delaysAnswer?(answer: Message): boolean;
  /** The call was for another connection or for this process, and has been made there. */
  redirected?(result: Promise<unknown>): void;
  /** Middleware has made an attempt at the call. `sent` tells when that has gone. */
  attempted?(attempt: BusOutgoingCall): void;
  /** Whether it is too late for a further attempt. */
  forbidsAttempt?(): boolean;
  /** The call has its `outcome`. */
  ended?(): void;
}

/** The key under which a call's promise has its call. */
const CALL = Symbol();

type CallPromise = Promise<unknown> & AsyncIterable<unknown> & { [CALL]: BusOutgoingCall };

/** The call behind a promise that a proxy gave. */
export function callOf(promise: Promise<unknown>): BusOutgoingCall | undefined {
  return (promise as Partial<CallPromise>)[CALL];
}

function iterate(this: CallPromise): AsyncIterator<unknown> {
  const call = this[CALL];
  const [feature] = call.endpoint.settings.having("iterate");
  if (feature === undefined) {
    throw new TypeError("Cannot loop over a call: this bus has no streams");
  }
  return feature.iterate(call);
}

/** Whether a library may have made this call, taking the proxy for a function of its own. */
function isCallback(target: RemoteHandle, method: string): boolean {
  return method === CALL_METHOD || (target.shape === "either" && isFunctionMember(method));
}

export class BusOutgoingCall implements OutgoingCall, Invocation {
  id = 0;
  deadline = Infinity;
  madeAt!: number;
  sent = false;
  readonly endpoint: BusEndpoint;
  readonly promise: Promise<unknown>;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  readonly readAhead: number;
  target: RemoteHandle;
  method: string;
  args: unknown[];
  block: Block | undefined;
  hasKeywords: boolean;
  flags = 0;
  flagsFromEnd = 1;
  metadataFields: string[] | undefined = undefined;
  parts: readonly OutgoingPart[] = NONE;
  /** The channel that it is in flight on. */
  channel: BusChannel | undefined = undefined;
  state: "pending" | "done" | "failed" = "pending";
  /** Set once the peer has been asked to stop. */
  isStopping = false;
  isRedirected = false;
  /** Set where middleware makes attempts in its place, of which this is the latest. */
  usesMiddleware = false;
  attempt: BusOutgoingCall | undefined = undefined;
  /** The result, or what it failed with. */
  outcome: unknown = undefined;
  answer: Message | undefined = undefined;
  /** What it keeps alive until it ends. */
  #holds: readonly Hold[] = NONE;
  readonly #madeOn: BusChannel | undefined;
  /** A loop over a call that has been written reads its result, by a call `each` with no options. */
  readonly #mayHurry: boolean;
  #hasCopiedArguments = false;
  /** Where the message's flags lie in the batch that it was packed for. */
  #batch = -1;
  #flagsAt = -1;
  #resolve!: (result: unknown) => void;
  #reject!: (error: unknown) => void;

  constructor(
    endpoint: BusEndpoint,
    target: RemoteHandle,
    method: string,
    args: unknown[],
    options: InvokeOptions | undefined,
  ) {
    this.endpoint = endpoint;
    this.#madeOn = endpoint.channel;
    this.target = target;
    this.method = method;
    this.args = args;
    this.block = options?.block;
    this.hasKeywords = options?.hasKeywords === true;
    this.timeout = options?.timeout ?? endpoint.settings.timeout;
    this.signal = options?.signal;
    this.#mayHurry = options === undefined && method !== EACH_METHOD;
    this.readAhead = options?.readAhead ?? endpoint.settings.readAhead;
    this.metadataFields = options?.metadata && Object.entries(options.metadata).flat();
    if (this.metadataFields?.length === 0) this.metadataFields = undefined;
    const capture = (resolve: (result: unknown) => void, reject: (error: unknown) => void) => {
      this.#resolve = resolve;
      this.#reject = reject;
    };
    const promise = isCallback(target, method)
      ? new CallbackPromise(capture)
      : new Promise(capture);
    (promise as CallPromise)[CALL] = this;
    (promise as CallPromise)[Symbol.asyncIterator] = iterate;
    this.promise = promise;
    target.callStarted();
  }

  addPart<Part extends OutgoingPart>(part: Part): Part {
    this.parts = append(this.parts, part);
    return part;
  }

  partOf<Part>(kind: abstract new (...args: never[]) => Part): Part | undefined {
    for (const part of this.parts) if (part instanceof kind) return part;
    return undefined;
  }

  /** Keeps middleware from trying again, once an attempt has been sent. */
  sendOnlyOnce(): void {
    if (this.usesMiddleware) this.addPart({ forbidsAttempt: () => this.attempt?.sent === true });
  }

  /** Keeps a hold until the call ends. */
  keepAlive(hold: Hold): void {
    this.#holds = append(this.#holds, hold);
  }

  /** Returns false if it must stay in the endpoint's queue. */
  send(channel: BusChannel): boolean {
    // A temporary name means nothing, or something else, on a later link.
    if (channel !== this.#madeOn) this.target.checkLive(this.method);
    channel.checkRoom();
    if (!channel.isPeerKnown && this.#mustWaitForPeer) return false;
    if (this.metadataFields !== undefined) {
      const fault = metadataFault(this.metadataFields);
      if (fault) throw fault;
      if (!channel.isPeerKnown) return false;
      if (!channel.dialect.features.has(METADATA)) this.metadataFields = undefined;
    }
    this.flags = this.#flagsFor(channel);
    const postponement = channel.outbox.invoke(this);
    if (postponement !== undefined) return postponement(this, channel);
    this.channel = channel;
    this.#batch = channel.writer.batch;
    this.#flagsAt = channel.writer.encoder.position - this.flagsFromEnd;
    this.args = NONE;
    channel.expectAnswer();
    channel.calls++;
    this.sent = true;
    for (const part of this.parts) part.sent?.();
    if (this.#mayHurry && channel.dialect.exact) channel.writer.hurry(this.method === CALL_METHOD);
    return true;
  }

  get #mustWaitForPeer(): boolean {
    return this.endpoint.isPackingDeferred || this.parts.some((part) => part.needsDialect);
  }

  #flagsFor({ dialect }: BusChannel): number {
    let flags = 0;
    for (const part of this.parts) flags |= part.flags?.(dialect) ?? 0;
    return flags;
  }

  /**
   * Whether a part that is added now can still set its flags. A call is packed at once, before
   * anything can know of a loop or a dependent call, but those begin before the batch is written.
   */
  get canChangeFlags(): boolean {
    if (this.state !== "pending" || this.isRedirected) return false;
    return !this.sent || (this.channel?.writer.batch === this.#batch && this.#flagsAt >= 0);
  }

  updateFlags(): void {
    if (!this.sent || !this.canChangeFlags) return;
    this.flags = this.#flagsFor(this.channel!);
    this.channel!.writer.encoder.bytes[this.#flagsAt] = flagByte(this.flags);
  }

  /** Copies the arguments of a call that waits, so that it goes with them as they are now. */
  copyArguments(): void {
    if (this.#hasCopiedArguments || this.state !== "pending") return;
    this.#hasCopiedArguments = true;
    try {
      const { settings } = this.endpoint;
      this.args = copyValue(
        settings,
        this.args,
        (part, kind) => kind?.delayed?.(part, this) ?? COPY,
      );
    } catch { /* Packing meets the same fault, and tells where it is. */ }
  }

  restartClock(): void {
    if (this.state === "pending") this.endpoint.calls.restartClock(this);
  }

  /** Takes a yield or the answer, and tells whether its values were delivered. */
  receive(message: Message, size: number): boolean {
    if (this.answer !== undefined) return false;
    if (message.fault !== undefined) return this.reject(message.fault);
    for (const part of this.parts) if (part.receive) return part.receive(message, size);
    return message.type === YIELD ? this.rejectYield() : this.settle(message);
  }

  /** Fails the call over a message, whose values are then not delivered. */
  reject(error: unknown): false {
    this.endpoint.calls.fail(this, error);
    return false;
  }

  rejectYield(): false {
    return this.reject(new MalformedMessageError("The peer yielded out of turn"));
  }

  /** Takes the peer's answer, and tells whether its values were delivered. */
  settle(answer: Message): boolean {
    if (this.channel === undefined || this.answer !== undefined) return false;
    this.answer = answer;
    for (const part of this.parts) if (part.delaysAnswer?.(answer)) return true;
    this.deliver();
    return true;
  }

  deliver(): void {
    const answer = this.answer!;
    const failed = answer.type !== RETURN;
    this.conclude(failed ? thrownBy(answer) : answer.result, failed);
  }

  /** Ends as another call does, which was made in this one's place. */
  redirect(result: Promise<unknown>): void {
    this.isRedirected = true;
    for (const part of this.parts) part.redirected?.(result);
    result.then((value) => this.conclude(value, false), (error) => this.conclude(error, true))
      // This settles nothing, but lets a stack trace find the awaits of this call.
      .then(this.#resolve);
  }

  conclude(outcome: unknown, failed: boolean): void {
    if (this.state !== "pending") return;
    if (!this.usesMiddleware) this.endpoint.calls.remove(this);
    else if (!failed) this.answer = this.attempt?.answer;
    this.#end(outcome, failed);
  }

  /** Ends without the peer's answer. */
  fail(error: unknown): void {
    if (!this.sent && !this.#hasCopiedArguments) {
      visitParts(this.endpoint.settings, this.args, (part, kind) => kind?.delayed?.(part, this));
    }
    if (this.answer !== undefined) releaseAll(this.answer.holds);
    this.answer = undefined;
    this.#sendClose();
    this.#end(error, true);
  }

  /** Asks the peer to stop. The call still gets its answer. */
  stop(): void {
    if (this.isStopping) return;
    const canAsk = this.channel !== undefined && !this.channel.link.isRequest;
    if (!canAsk) return void this.reject(new Error("The loop ended first"));
    this.restartClock();
    this.#sendClose();
  }

  #sendClose(): void {
    const { channel, isStopping } = this;
    this.isStopping = true;
    if (channel === undefined || isStopping) return;
    const isHeeded = this.flags & BLOCK || channel.dialect.cancelsCalls || !channel.isPeerKnown;
    if (isHeeded) channel.tell(CLOSE, this.id, null);
  }

  #end(outcome: unknown, failed: boolean): void {
    const { promise } = this;
    this.state = failed ? "failed" : "done";
    this.outcome = outcome;
    this.channel = undefined;
    this.args = NONE;
    if (failed && promise instanceof CallbackPromise) {
      promise.reportUnlessHeard((error) => this.endpoint.report(error));
    }
    if (failed) this.#rejectPromise(outcome);
    else this.#resolve(outcome);
    for (const part of this.parts) part.ended?.();
    this.target.callEnded();
    releaseAll(this.#holds);
    this.#holds = NONE;
  }

  #rejectPromise(error: unknown): void {
    // Other errors were made where the call was, or are the program's own.
    const isRemote = this.answer !== undefined && error instanceof Error;
    const isLate = this.sent && error instanceof RpcError && error !== this.signal?.reason;
    if (this.isRedirected || !(isRemote || isLate)) return this.#reject(error);
    const peersStack = "backtrace" in error ? error.stack : undefined;
    rejectWithStack(error, this.method, this.#resolve, this.#reject, peersStack);
  }
}
