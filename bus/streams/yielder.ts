/** The callee's side of a block or a loop. */

import { kindOf, quote } from "../../codec/internal.ts";
import { NEEDS_WEB_SOCKET } from "../../rpc/core/internal.ts";
import { TimeoutError } from "../../rpc/core/mod.ts";
import { Alarm } from "../../rpc/transport/internal.ts";
import type { BusIncomingCall, IncomingPart, Yielding } from "../core/calls/incoming_call.ts";
import type { BusChannel } from "../core/channel.ts";
import type { Block, InvokeOptions } from "../core/references/handle.ts";
import { copyValue } from "../core/values/copy.ts";
import { thrownBy } from "../core/values/exceptions.ts";
import * as wire from "../wire/messages.ts";
import { relays } from "./consumer.ts";
import { canLoopOver, isGeneratorMethod, sourceOf } from "./local.ts";
import { Loop } from "./loop.ts";
import type { Outflow } from "./outflow.ts";
import { type Outlet, pump } from "./pump.ts";
import type { Source } from "./source.ts";
import { Streams } from "./streams.ts";
import { firstItemsOf } from "./window.ts";

const BLOCK_ENDED = new TypeError(
  "Cannot call a block after its call has returned: pass a function",
);

/** The wire allows one yield at a time, so others wait their turn. */
export class Yielder implements IncomingPart, Yielding, Outlet {
  readonly channel: BusChannel;
  readonly isLockStep = true;
  idle: Promise<unknown> | undefined = undefined;
  stopped: { reason: unknown } | undefined = undefined;
  onStop: ((reason: unknown) => void) | undefined = undefined;
  readonly #message: wire.Message;
  #waiting: { resolve(answer: unknown): void; reject(error: unknown): void } | undefined;
  #alarm: Alarm | undefined = undefined;
  #outflow: Outflow | undefined = undefined;
  #hasYielded = false;

  constructor({ channel, message }: BusIncomingCall) {
    this.channel = channel;
    this.#message = message;
  }

  get isWaiting(): boolean {
    return this.#waiting !== undefined;
  }

  /** With exact values, a loop is over what the method returns, as it would be in one process. */
  get #loopsOverResult(): boolean {
    const { flags, method } = this.#message;
    return (flags & wire.LOOP) !== 0 && this.channel.dialect.exact && method !== wire.EACH_METHOD;
  }

  /** A method that does not await this ignores its failure. */
  readonly block = (...args: unknown[]): Promise<unknown> => {
    const { idle: earlier, channel } = this;
    const mustWait = earlier !== undefined || !channel.hasRoom;
    if (mustWait) args = this.#copyOf(args);
    const answer = earlier?.then(() => this.#yield(args)) ?? this.#yield(args);
    const rest = () => {
      if (this.idle === idle) this.idle = undefined;
    };
    const idle: Promise<unknown> = this.idle = answer.then(rest, rest);
    return answer;
  };

  #copyOf(args: unknown[]): unknown[] {
    try {
      return copyValue(this.channel.endpoint.settings, args);
    } catch {
      // Packing meets the same fault, and tells where it is.
      return args;
    }
  }

  /** A generator's yields are the block, and a trailing function would land in its parameters. */
  blockFor(method: object): Block | undefined {
    return this.#loopsOverResult || isGeneratorMethod(method) ? undefined : this.block;
  }

  forward(invoke: (options: InvokeOptions) => Promise<unknown>): Promise<unknown> {
    const { flags } = this.#message;
    if (flags & wire.LOOP) {
      const readAhead = flags >> wire.AHEAD_SHIFT && firstItemsOf(flags);
      return this.drive(sourceOf(invoke({ readAhead })), false);
    }
    relays.add(this.block);
    return invoke({ block: this.block });
  }

  /** What to answer with for a result that is no generator and no stream. */
  adopt(result: unknown): unknown {
    if (!this.#loopsOverResult || this.#hasYielded || this.idle) return result;
    const { settings } = this.channel.endpoint;
    const object = Object(result);
    // Its items would show what the peer could not otherwise reach.
    const isClosed = settings.referenceTypeOf(object) >= 0 || "toMsgpack" in object;
    const { method, flags } = this.#message;
    if (isClosed || !canLoopOver(result)) {
      throw new TypeError(`Cannot loop over ${kindOf(result)}, which ${quote(method)} returned`);
    }
    // Reading an iterator uses it up, so only a collection is read ahead.
    const isCollection = !("next" in object);
    const sent = this.drive(sourceOf(object), isCollection);
    // Other calls are waiting for the collection itself.
    return isCollection && flags & wire.KEEP ? sent.then(() => result) : sent;
  }

  /** Sends a source's items, and gives what that returns. */
  drive(source: Source, mayRunAhead: boolean): Promise<unknown> {
    const { id, flags } = this.#message;
    const isAllowed = flags & wire.LOOP && (mayRunAhead || flags >> wire.AHEAD_SHIFT);
    const streams = isAllowed && !this.stopped && !this.#hasYielded
      ? this.channel.stateOf(Streams)
      : undefined;
    if (!streams?.hasRoom(false)) return pump(source, this);
    const items = firstItemsOf(flags);
    if (source instanceof Loop && !this.channel.link.isRequest) source.follow(items);
    this.#outflow = streams.outflow(id, items);
    return this.#outflow.sendAll(source).finally(() => streams.remove(id));
  }

  send(item: unknown): Promise<unknown> {
    return this.#yield([item]);
  }

  #yield(args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.stopped !== undefined) throw this.stopped.reason;
      const { channel } = this;
      if (channel.link.isRequest) throw new TypeError(`Cannot yield: ${NEEDS_WEB_SOCKET}`);
      if (!channel.hasRoom) return channel.whenRoom(() => resolve(this.#yield(args)));
      channel.outbox.answer(wire.YIELD, this.#message.id, args);
      channel.expectAnswer();
      this.#hasYielded = true;
      this.#waiting = { resolve, reject };
      const { timeout } = channel.endpoint.settings;
      if (timeout === Infinity) return;
      this.#alarm ??= new Alarm(() => {
        this.cancel(new TimeoutError(`Cannot yield: no answer in ${timeout} ms`));
      });
      this.#alarm.set(timeout);
    });
  }

  receive(message: wire.Message): boolean {
    const { type, fault } = message;
    if (type !== wire.NEXT && type !== wire.ERROR && type !== wire.THROW) return false;
    if (fault !== undefined) {
      this.#settleYield(fault, true);
      return false;
    }
    if (type === wire.NEXT) return this.#settleYield(message.result, false);
    return this.#settleYield(thrownBy(message), true);
  }

  /** Tells whether a yield was waiting. */
  #settleYield(outcome: unknown, failed: boolean): boolean {
    const waiting = this.#waiting;
    if (waiting === undefined) return false;
    this.#waiting = undefined;
    this.channel.gotAnswer();
    this.#alarm?.clear();
    if (failed) waiting.reject(outcome);
    else waiting.resolve(outcome);
    return true;
  }

  /** Makes this yield and all later ones reject. */
  cancel(reason: Error): void {
    if (this.stopped) return;
    this.stopped = { reason };
    this.#outflow?.stop(reason);
    this.#settleYield(reason, true);
    this.channel.endpoint.settings.context.run(() => this.onStop?.(reason));
  }

  free(): void {
    this.cancel(BLOCK_ENDED);
  }
}
