/** A call from the peer, from its method to its answer. */

import { messageOf, quote } from "../../codec/internal.ts";
import { currentContext, IncomingCall, isThenable, validators } from "../../rpc/core/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import type { Call, ConnectionOptions } from "../connection.ts";
import { NameError, StaleReferenceError, Throw } from "../errors.ts";
import { type Handle, handleOf } from "../proxy.ts";
import { ImportHandle } from "../references/imports.ts";
import { abandon } from "../streams/abandon.ts";
import { Enumerator } from "../streams/by_reference.ts";
import { isIterable, sourceOf, streamTypeOf } from "../streams/local.ts";
import { firstItemsOf } from "../streams/window.ts";
import { asError } from "../wire/exceptions.ts";
import {
  AHEAD_SHIFT,
  BLOCK,
  ERROR,
  type Hold,
  KEEP,
  type Message,
  NONE,
  releaseAll,
  RETURN,
  THROW,
} from "../wire/messages.ts";
import { asKeywords } from "./arguments.ts";
import { dispatch, onwardName, unwrap } from "./dispatch.ts";
import type { Inputs, Kept } from "./kept_results.ts";
import { holdsOf } from "./outgoing_call.ts";
import { pendingOf } from "./pipeline.ts";
import { Yielder } from "./yielder.ts";

const BLOCK_ENDED = new TypeError(
  "Cannot call a block after its call has returned: pass a function",
);

/** The call that the running method serves. Ask before the method's first `await` or `yield`. */
export function currentCall(): Call {
  return currentContext(BusIncomingCall);
}

export class BusIncomingCall extends IncomingCall<Call> {
  readonly channel: BusChannel;
  readonly message: Message;
  readonly size: number;
  /** The arguments, which end with the keywords if there are any. */
  params: unknown[] = NONE;
  yielder: Yielder | undefined = undefined;
  /** A temporary target is found on arrival, since its release may follow before the call starts. */
  #target: object | undefined = undefined;
  /** Holds that nobody else has been given, and so are ours to release at the end. */
  #holds: readonly Hold[];
  /** Where its result is kept for other calls, and the results of others that it uses. */
  readonly #kept: Kept | undefined;
  readonly #inputs: Inputs | undefined = undefined;
  /** How many of its place and its inputs it still waits for. */
  #waits = 1;
  #inputsAreDue = true;
  #context: Call | undefined = undefined;
  #aborter: AbortController | undefined = undefined;
  #cancelled: Error | undefined = undefined;
  #closedByCaller = false;

  constructor(channel: BusChannel, message: Message, size: number) {
    super();
    const { name, id, flags } = message;
    this.channel = channel;
    this.message = message;
    this.size = size;
    this.#holds = message.holds;
    if (typeof name === "number") this.#setTarget(channel.exports.get(name));
    if (message.placeholders.length > 0) {
      this.#waits++;
      this.#inputs = channel.keptResults.gather(message, () => this.#stopWaiting());
    }
    this.#kept = flags & KEEP ? channel.keptResults.open(id) : undefined;
  }

  #setTarget(target: object | undefined): void {
    this.#target = target;
    // A proxy that we pass calls on to must last until this one has been passed on.
    const via = handleOf(target);
    if (!(via instanceof ImportHandle)) return;
    via.arrived();
    this.#holds = [...this.#holds, via];
  }

  get target(): object | undefined {
    const { name, target } = this.message;
    return typeof name === "string" && !target
      ? this.channel.endpoint.bindings.get(name)
      : this.#target;
  }

  get context(): Call {
    const signal = () => this.#signal;
    return this.#context ??= {
      name: this.message.name,
      method: this.message.method,
      params: this.params,
      connection: this.channel.endpoint.peer,
      get signal(): AbortSignal {
        return signal();
      },
    };
  }

  get #signal(): AbortSignal {
    this.#aborter ??= new AbortController();
    if (this.#cancelled) this.#aborter.abort(this.#cancelled);
    return this.#aborter.signal;
  }

  override isBlock(argument: unknown): boolean {
    return argument !== undefined && argument === this.yielder?.block;
  }

  override start(): void {
    if (--this.#waits === 0) super.start();
  }

  #stopWaiting(): void {
    if (!this.#inputsAreDue) return;
    this.#inputsAreDue = false;
    this.channel.endpoint.settings.context.run(() => this.start());
  }

  protected prepare(): ConnectionOptions["intercept"] {
    const { message } = this;
    const obstacle = message.fault ?? this.#cancelled;
    if (obstacle !== undefined) throw obstacle;
    if (this.#inputs !== undefined) {
      const target = this.#inputs.fill(this.#holds = [...this.#holds]);
      if (target !== undefined) this.#setTarget(target);
    }
    unwrap(this);
    this.params = message.keywords ? [...message.args, message.keywords] : message.args;
    return this.channel.endpoint.settings.intercept;
  }

  refuse(error: Error): boolean {
    this.#respond(error, true);
    this.channel.checkOvershoot();
    this.discard(error);
    return true;
  }

  /** Frees what the call holds. If it has no result, those that depend on it fail with `error`. */
  discard(error: unknown): void {
    this.channel.incoming.delete(this.message.id);
    if (this.#kept !== undefined) this.channel.keptResults.settle(this.#kept, { error });
    this.#inputs?.release();
    releaseAll(this.#holds);
    this.#holds = NONE;
  }

  cancel(reason: Error, byCaller: boolean): void {
    if (this.#cancelled) return;
    this.#cancelled = reason;
    this.#closedByCaller = byCaller;
    this.yielder?.stop(reason);
    if (this.#aborter) {
      this.channel.endpoint.settings.context.run(() => this.#aborter!.abort(reason));
    }
    if (this.#inputs !== undefined) this.#stopWaiting();
  }

  /** A method of this name is about to run. It owns the holds in the arguments that it accepts. */
  handOver(method?: object): void {
    this.handled = this.message.method;
    if (this.#holds.length > 0 && !validators.has(method!)) this.accept();
  }

  override accept(): void {
    this.#holds = NONE;
  }

  protected run(): unknown {
    const { turn } = this.channel;
    if (turn !== undefined) return turn.then(() => this.enter());
    const { message, target } = this;
    const { name, method } = message;
    if (target === undefined) {
      if (typeof name === "string") throw new NameError(`Object not found: ${name}`);
      throw new StaleReferenceError(
        `Cannot call ${quote(method)} on proxy ${name}: it was released`,
      );
    }
    if (message.flags & BLOCK) {
      this.yielder ??= new Yielder(this.channel, message);
      if (this.#cancelled) this.yielder.stop(this.#cancelled);
    }
    try {
      const via = handleOf(target);
      if (via !== undefined) return this.#forward(via);
      const result = dispatch(this, target, this.yielder?.block);
      if (!isThenable(result) && (typeof result !== "function" || !pendingOf(result))) {
        return this.#adopt(result);
      }
      return Promise.resolve(result).then((value) => this.#adopt(value));
    } finally {
      this.#inputs?.delivered();
    }
  }

  /** Passes the call on, as it came, to the process that owns its target. */
  #forward(via: Handle): Promise<unknown> {
    const { keywords, flags } = this.message;
    const { yielder } = this;
    const args = [...this.message.args];
    const readAhead = flags >> AHEAD_SHIFT && firstItemsOf(flags);
    if (keywords !== undefined) args.push(asKeywords(keywords));
    if (yielder !== undefined && !readAhead) args.push(yielder.relay());
    const result = via.invoke(onwardName(this, via), args, { signal: this.#signal, readAhead });
    const finished = yielder && readAhead ? yielder.drive(sourceOf(result), false) : result;
    return finished.finally(() => this.#holds = [...this.#holds, ...holdsOf(result)]);
  }

  /** A generator runs against the block or, with none, goes by reference. */
  #adopt(result: unknown): unknown {
    if (typeof result !== "object" || result === null || !isIterable(result)) return result;
    const isStream = this.channel.dialect!.exact && streamTypeOf(result) >= 0;
    if (this.yielder !== undefined) return this.yielder.drive(sourceOf(result), isStream);
    return isStream || handleOf(result) ? result : new Enumerator(result);
  }

  protected ran(outcome: unknown, failed: boolean): void {
    const { channel, message } = this;
    const idle = this.yielder?.idle;
    if (idle !== undefined) return void idle.then(() => this.ran(outcome, failed));
    if (channel.open && !channel.hasRoom) return channel.whenRoom(() => this.ran(outcome, failed));
    this.yielder?.stop(BLOCK_ENDED);
    const stopped = failed && this.#cancelled !== undefined && outcome === this.#cancelled;
    // Nobody waits for a cancelled call that has no block, so its failure would go unheard.
    const unheard = !channel.open || (this.#closedByCaller && !(message.flags & BLOCK));
    if (failed && !stopped && unheard) channel.endpoint.report(outcome);
    if (failed) {
      // A method that has failed will not read the streams that it has not begun to.
      for (const hold of message.holds) if ("stream" in hold) hold.release();
    }
    const error = stopped && this.#closedByCaller
      ? this.#respond(null, false)
      : this.#respond(outcome, failed);
    this.discard(error?.[0] ?? outcome);
    channel.admission.finish(this, error !== undefined);
  }

  /** Gives what the call has failed with, which it also has if its result cannot be packed. */
  #respond(outcome: unknown, failed: boolean): [unknown] | undefined {
    const { channel } = this;
    const { messages } = channel;
    const { id } = this.message;
    if (!channel.open) {
      abandon(outcome, this.#cancelled, channel.endpoint);
      return failed ? [outcome] : undefined;
    }
    try {
      if (failed) {
        if (outcome instanceof Throw) messages.respond(THROW, id, [outcome.tag, outcome.value]);
        else messages.respond(ERROR, id, asError(outcome));
        return [outcome];
      }
      if (this.#kept === undefined || this.#cancelled) messages.respond(RETURN, id, outcome);
      else channel.keptResults.respond(this.#kept, id, outcome);
    } catch (cause) {
      const error = new Error(`Cannot send the answer: ${messageOf(cause)}`);
      abandon(outcome, error, channel.endpoint);
      try {
        messages.respond(ERROR, id, error);
      } catch {
        channel.endpoint.report(cause);
      }
      return [error];
    }
  }
}
