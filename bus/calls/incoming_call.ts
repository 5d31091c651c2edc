/** A call from the peer, from its method to its answer. */

import { messageOf, quote } from "../../codec/internal.ts";
import { currentContext, IncomingCall, isThenable } from "../../rpc/core/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import type { Call, ConnectionOptions } from "../connection.ts";
import { NameError, StaleReferenceError, Throw } from "../errors.ts";
import { handleOf } from "../proxy.ts";
import type { ImportHandle } from "../references/imports.ts";
import { methodOf } from "../references/own_handle.ts";
import { Enumerator, sourceOf } from "../streams/enumerator.ts";
import { ERROR, type Hold, type Message, NONE, RETURN, THROW } from "../wire/messages.ts";
import { apply, forward, rubyMethod } from "./dispatch.ts";
import { asError, holdsOf } from "./outgoing_call.ts";
import { Yielder } from "./yielder.ts";

/** The call that the running method serves. Ask before the method's first `await` or `yield`. */
export function currentCall(): Call {
  return currentContext(BusIncomingCall);
}

export class BusIncomingCall extends IncomingCall<Call> {
  readonly message: Message;
  readonly size: number;
  yielder: Yielder | undefined = undefined;
  readonly #channel: BusChannel;
  /** A temporary target is found on arrival, since its release may follow before the call starts. */
  readonly #target: object | undefined;
  /** Holds that nobody else has been given, and so are ours to release at the end. */
  #holds: readonly Hold[];
  readonly #params: unknown[];
  #context: Call | undefined = undefined;
  #aborter: AbortController | undefined = undefined;
  #cancelled: Error | undefined = undefined;
  #closedByCaller = false;

  constructor(channel: BusChannel, message: Message, size: number) {
    super();
    const { name, holds } = message;
    this.#channel = channel;
    this.message = message;
    this.size = size;
    const target = this.#target = typeof name === "number" ? channel.exports.get(name) : undefined;
    this.#holds = holds;
    this.#params = message.keywords ? [...message.args, message.keywords] : message.args;
    // A proxy that we pass calls on to must last until this one has been passed on.
    const via = handleOf(target) as ImportHandle | undefined;
    if (typeof via?.name === "number") {
      via.arrived();
      this.#holds = [...holds, via];
    }
  }

  get context(): Call {
    const signal = () => this.#signal;
    return this.#context ??= {
      name: this.message.name,
      method: this.message.method,
      params: this.#params,
      connection: this.#channel.endpoint.peer,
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

  protected prepare(): ConnectionOptions["intercept"] {
    const obstacle = this.message.fault ?? this.#cancelled;
    if (obstacle !== undefined) throw obstacle;
    return this.#channel.endpoint.settings.intercept;
  }

  refuse(error: Error): boolean {
    this.#respond(error, true);
    this.#channel.checkOvershoot();
    this.discard();
    return true;
  }

  /** Frees what the call holds. */
  discard(): void {
    this.#channel.incoming.delete(this.message.id);
    if (this.#holds.length === 0) return;
    for (const hold of this.#holds) hold.release();
    this.#holds = NONE;
  }

  cancel(reason: Error, byCaller: boolean): void {
    if (this.#cancelled) return;
    this.#cancelled = reason;
    this.#closedByCaller = byCaller;
    this.yielder?.stop(reason);
    this.#aborter?.abort(reason);
  }

  protected run(): unknown {
    const { message } = this;
    const { endpoint } = this.#channel;
    const { name, method } = message;
    const target = typeof name === "string" ? endpoint.bindings.get(name) : this.#target;
    if (target === undefined) {
      if (typeof name === "string") throw new NameError(`Object not found: ${name}`);
      throw new StaleReferenceError(
        `Cannot call ${quote(method)} on proxy ${name}: it was released`,
      );
    }
    if (message.hasBlock) {
      this.yielder ??= new Yielder(this.#channel, message.id, endpoint.settings.timeout);
      if (this.#cancelled) this.yielder.stop(this.#cancelled);
    }
    const via = handleOf(target);
    if (via !== undefined) {
      const result = forward(via, message, this.yielder?.block, this.#signal);
      return result.finally(() => {
        this.#holds = [...this.#holds, ...holdsOf(result)];
      });
    }
    const body = methodOf(target, method);
    if (body === undefined) return rubyMethod(target, method, this.#params[0]);
    // From here on the method owns the holds in its arguments.
    this.#holds = NONE;
    const result = apply(target, body, this.#params, this.yielder?.block);
    if (!isThenable(result)) return this.#adopt(result);
    return Promise.resolve(result).then((value) => this.#adopt(value));
  }

  /** A generator runs against the block or, with none, goes by reference. */
  #adopt(result: unknown): unknown {
    const source = sourceOf(result);
    if (source === undefined) return result;
    return this.yielder?.drive(source) ??
      new Enumerator(source, (error) => this.#channel.endpoint.report(error));
  }

  protected ran(outcome: unknown, failed: boolean): void {
    const channel = this.#channel;
    const idle = this.yielder?.idle;
    if (idle !== undefined) return void idle.then(() => this.ran(outcome, failed));
    if (channel.open && !channel.hasRoom) {
      return channel.whenRoom(() => this.ran(outcome, failed));
    }
    this.yielder?.stop(BLOCK_ENDED);
    const stopped = failed && this.#cancelled !== undefined && outcome === this.#cancelled;
    // Nobody waits for a cancelled call that has no block, so its failure would go unheard.
    const unheard = !channel.open || (this.#closedByCaller && !this.message.hasBlock);
    if (failed && !stopped && unheard) this.#channel.endpoint.report(outcome);
    if (stopped && this.#closedByCaller) failed = this.#respond(null, false);
    else failed = this.#respond(outcome, failed);
    this.discard();
    channel.admission.finish(this, failed);
  }

  /** Returns whether the call has failed, which it also has if its result cannot be packed. */
  #respond(outcome: unknown, failed: boolean): boolean {
    const { open, messages } = this.#channel;
    const { id } = this.message;
    if (!open) {
      Enumerator.stop(Object(outcome));
      return failed;
    }
    try {
      if (!failed) messages.respond(RETURN, id, outcome);
      else if (outcome instanceof Throw) messages.respond(THROW, id, [outcome.tag, outcome.value]);
      else messages.respond(ERROR, id, asError(outcome));
      return failed;
    } catch (error) {
      Enumerator.stop(Object(outcome));
      try {
        messages.respond(ERROR, id, new Error(`Cannot send the answer: ${messageOf(error)}`));
      } catch {
        this.#channel.endpoint.report(error);
      }
      return true;
    }
  }
}

const BLOCK_ENDED = new TypeError(
  "Cannot call a block after its call has returned: pass a function",
);
