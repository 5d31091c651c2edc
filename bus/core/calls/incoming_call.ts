/** A call from the peer, from its arrival to its answer. */

import { messageOf, quote } from "../../../codec/internal.ts";
import {
  currentContext,
  type Hook,
  IncomingCall,
  isThenable,
  noMethod,
  validators,
} from "../../../rpc/core/internal.ts";
import { MalformedMessageError } from "../../../rpc/core/mod.ts";
import {
  append,
  BLOCK,
  CLOSE,
  type Entry,
  ERROR,
  type Hold,
  type Message,
  NONE,
  OWN_SEND,
  releaseAll,
  RETURN,
  THROW,
} from "../../wire/messages.ts";
import type { BusChannel } from "../channel.ts";
import type { Call } from "../connection.ts";
import { NameError, StaleReferenceError, Throw } from "../errors.ts";
import { USE_BUS } from "../parts.ts";
import type { Block, InvokeOptions } from "../references/handle.ts";
import { handleOf } from "../references/proxy.ts";
import { abandon } from "../values/copy.ts";
import { asError } from "../values/exceptions.ts";
import { dispatch } from "./dispatch.ts";
import { forward } from "./forward.ts";

/** What a feature adds to one call from the peer. Most calls have none. */
export interface IncomingPart {
  /** Runs before any hook sees the call, and may change its message or throw. */
  prepare?(): void;
  /** The call has been handed to its target. */
  reachedTarget?(): void;
  cancel?(reason: Error): void;
  /** Sends the result in the call's place. */
  sendResult?(result: unknown): void;
  /** The call is over. If it has sent no result, it has failed with `error`. */
  free?(error: unknown): void;
}

/** The callee's side of a call whose caller takes yields. */
export interface Yielding {
  /** Yields its arguments, and resolves to the caller's answer. */
  readonly block: Block;
  /** Whether a yield awaits its answer. */
  readonly isWaiting: boolean;
  /** Present while yields are under way: it resolves after the last, and the answer waits for it. */
  readonly idle: Promise<unknown> | undefined;
  /** The block, if this method is to have it as its last argument. */
  blockFor(method: object): Block | undefined;
  /** Takes the answer to a yield, and tells whether its values were delivered. */
  receive(message: Message): boolean;
  /** Passes the call on by `invoke`, and the yields back. */
  forward(invoke: (options: InvokeOptions) => Promise<unknown>): Promise<unknown>;
}

/** The call that the running method serves. Ask before the method's first `await` or `yield`. */
export function currentCall(): Call {
  return currentContext(BusIncomingCall, "rpc");
}

export class BusIncomingCall extends IncomingCall<Call> {
  readonly channel: BusChannel;
  readonly message: Message;
  readonly size: number;
  /** The arguments, which end with the keywords if there are any. */
  params: unknown[] = NONE;
  parts: readonly IncomingPart[] = NONE;
  yielding: Yielding | undefined = undefined;
  /** Whether the caller has said that `send` is the object's own, and names no other method. */
  isOwnSend = false;
  /** A temporary target is found on arrival, since its release may follow before the call starts. */
  #target: object | undefined = undefined;
  /** The holds that are ours to release at the end. */
  #holds: readonly Hold[] = NONE;
  /** Those in the arguments, which are ours too unless a method accepts them. */
  #argumentHolds: readonly Hold[];
  /** The call starts when this is 0. Admission is one obstacle, and each `delayStart` another. */
  #obstacles = 1;
  #context: Call | undefined = undefined;
  #aborter: AbortController | undefined = undefined;
  #cancelled: Error | undefined = undefined;
  #closedByCaller = false;

  constructor(channel: BusChannel, message: Message, size: number) {
    super();
    this.channel = channel;
    this.message = message;
    this.size = size;
    this.#argumentHolds = message.holds;
    if (typeof message.name === "number") this.setTarget(channel.exports.get(message.name));
  }

  addPart<Part extends IncomingPart>(part: Part): Part {
    this.parts = append(this.parts, part);
    return part;
  }

  get method(): string {
    return this.message.method;
  }

  get target(): object | undefined {
    const { name, target } = this.message;
    const isBound = typeof name === "string" && target === undefined;
    return isBound ? this.channel.endpoint.bindings.get(name) : this.#target;
  }

  setTarget(target: object | undefined): void {
    this.#target = target;
    // A proxy that we pass calls on to must last until this one has been passed on.
    const hold = handleOf(target)?.borrow();
    if (hold !== undefined) this.keepAlive(hold);
  }

  /** Keeps a hold until the call has been answered. */
  keepAlive(hold: Hold): void {
    this.#holds = append(this.#holds, hold);
  }

  /** Adds the holds of values that have been put among the arguments. */
  addArgumentHolds(holds: readonly Hold[]): void {
    this.#argumentHolds = [...this.#argumentHolds, ...holds];
  }

  get context(): Call {
    const signal = () => this.signal;
    return this.#context ??= {
      name: this.message.name,
      method: this.message.method,
      params: this.params,
      metadata: this.message.metadata ??= {},
      remoteAddress: this.channel.link.remoteAddress,
      connection: this.channel.endpoint.peer,
      get signal(): AbortSignal {
        return signal();
      },
    };
  }

  get signal(): AbortSignal {
    this.#aborter ??= new AbortController();
    if (this.#cancelled) this.#aborter.abort(this.#cancelled);
    return this.#aborter.signal;
  }

  override isBlock(argument: unknown): boolean {
    return argument !== undefined && argument === this.yielding?.block;
  }

  /** Keeps the call from starting until the result is called, once. */
  delayStart(): () => void {
    this.#obstacles++;
    return () => this.channel.endpoint.settings.context.run(() => this.start());
  }

  override start(): void {
    this.#obstacles--;
    if (this.#obstacles === 0) super.start();
  }

  protected prepare(): Hook<never> | undefined {
    const { message } = this;
    const obstacle = message.fault ?? this.#cancelled;
    if (obstacle !== undefined) throw obstacle;
    for (const part of this.parts) part.prepare?.();
    if (message.method === OWN_SEND) {
      message.method = "send";
      this.isOwnSend = true;
    }
    const { args, keywords } = message;
    this.params = keywords ? [...args, this.#keywordsOf(keywords)] : args;
    return this.channel.endpoint.settings.incomingHook;
  }

  #keywordsOf(entries: Entry[]): object {
    const [feature] = this.channel.endpoint.settings.having("keywords");
    if (feature === undefined) throw new MalformedMessageError(`Cannot take keywords: ${USE_BUS}`);
    return feature.keywords.fromEntries(entries);
  }

  refuse(error: Error): boolean {
    this.#respond(error, true);
    this.channel.checkOvershoot();
    this.discard(error);
    return true;
  }

  /** Frees what the call has. `error` is what it has failed with, if it has no result. */
  discard(error: unknown): void {
    this.channel.incoming.delete(this.message.id);
    for (const part of this.parts) part.free?.(error);
    releaseAll(this.#argumentHolds);
    releaseAll(this.#holds);
    this.#argumentHolds = this.#holds = NONE;
  }

  /** Takes a message from the caller, and tells whether its values were delivered. */
  receive(message: Message): boolean {
    if (message.type !== CLOSE) return this.yielding?.receive(message) ?? false;
    this.cancel(new DOMException("The caller gave up on this call", "AbortError"), true);
    return false;
  }

  cancel(reason: Error, byCaller: boolean): void {
    if (this.#cancelled) return;
    this.#cancelled = reason;
    this.#closedByCaller = byCaller;
    for (const part of this.parts) part.cancel?.(reason);
    const aborter = this.#aborter;
    if (aborter) this.channel.endpoint.settings.context.run(() => aborter.abort(reason));
  }

  /** A method of this name is about to run. It owns the holds in the arguments that it accepts. */
  handOver(method?: object): void {
    this.handled = this.message.method;
    if (this.#argumentHolds !== NONE && !validators.has(method!)) this.accept();
  }

  override accept(): void {
    this.#argumentHolds = NONE;
  }

  protected run(): unknown {
    const { target } = this;
    if (target === undefined) throw this.#noTarget();
    const { allowed, everBound } = this.channel.endpoint.settings;
    if (allowed?.has(this.method) === false && everBound.has(target)) throw noMethod(this.method);
    try {
      const via = handleOf(target);
      if (via !== undefined) return forward(this, via);
      const result = dispatch(this, target);
      // The proxy of a pending result is a function that can be awaited.
      const isLate = isThenable(result) || (typeof result === "function" && isAwaitable(result));
      if (!isLate) return this.#adopt(result);
      return Promise.resolve(result).then((value) => this.#adopt(value));
    } finally {
      for (const part of this.parts) part.reachedTarget?.();
    }
  }

  #noTarget(): Error {
    const { name, method } = this.message;
    if (typeof name === "string") return new NameError(`Object not found: ${name}`);
    return new StaleReferenceError(
      `Cannot call ${quote(method)} on proxy ${name}: it was released`,
    );
  }

  #adopt(result: unknown): unknown {
    const feature = this.channel.endpoint.settings.onResult;
    const mayChange = this.yielding !== undefined || typeof result === "object";
    return mayChange && feature !== undefined ? feature.adopt(this, result) : result;
  }

  protected ran(outcome: unknown, failed: boolean): void {
    const { channel, message } = this;
    const idle = this.yielding?.idle;
    if (idle !== undefined) return void idle.then(() => this.ran(outcome, failed));
    if (channel.open && !channel.hasRoom) return channel.whenRoom(() => this.ran(outcome, failed));
    const wasStopped = failed && this.#cancelled !== undefined && outcome === this.#cancelled;
    // Nobody waits for a cancelled call that has no block, so its failure would go unheard.
    const isUnheard = !channel.open || (this.#closedByCaller && !(message.flags & BLOCK));
    if (failed && !wasStopped && isUnheard) channel.endpoint.report(outcome);
    if (failed) {
      for (const hold of message.holds) if (hold.endsOnFailure) hold.release();
    }
    const failure = wasStopped && this.#closedByCaller
      ? this.#respond(null, false)
      : this.#respond(outcome, failed);
    this.discard(failure ? failure.error : outcome);
    channel.admission.finish(this, failure !== undefined);
  }

  /** Gives what the call has failed with, which it also has if its result cannot be packed. */
  #respond(outcome: unknown, failed: boolean): { error: unknown } | undefined {
    const { open, outbox, endpoint } = this.channel;
    const { id } = this.message;
    try {
      if (!open) abandon(outcome, this.#cancelled, endpoint);
      else if (!failed) this.#sendResult(outcome);
      else if (outcome instanceof Throw) outbox.answer(THROW, id, [outcome.tag, outcome.value]);
      else outbox.answer(ERROR, id, asError(outcome));
      return failed ? { error: outcome } : undefined;
    } catch (cause) {
      const error = new Error(`Cannot send the answer: ${messageOf(cause)}`);
      abandon(outcome, error, endpoint);
      try {
        outbox.answer(ERROR, id, error);
      } catch {
        endpoint.report(cause);
      }
      return { error };
    }
  }

  #sendResult(result: unknown): void {
    if (this.#cancelled === undefined) {
      for (const part of this.parts) if (part.sendResult) return part.sendResult(result);
    }
    this.channel.outbox.answer(RETURN, this.message.id, result);
  }
}

function isAwaitable(result: object): boolean {
  return handleOf(result) !== undefined && (result as { then?: unknown }).then !== undefined;
}
