/** The callee's side of a block. */

import { TimeoutError } from "../../rpc/core/mod.ts";
import { Alarm } from "../../rpc/transport/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import { ignore, type Source } from "../streams/local.ts";
import { Loop } from "../streams/loop.ts";
import type { Outflow } from "../streams/outflow.ts";
import { firstItemsOf } from "../streams/window.ts";
import { AHEAD_SHIFT, LOOP, type Message, YIELD } from "../wire/messages.ts";
import { type Block, block } from "./arguments.ts";

/** The blocks that only pass each yield on, to another process. */
export const relays: WeakSet<object> = new WeakSet();

/** The wire allows one yield at a time, so others wait their turn. */
export class Yielder {
  /** Settles once every yield so far has. It never rejects. */
  idle: Promise<unknown> | undefined = undefined;
  readonly #channel: BusChannel;
  readonly #id: number;
  readonly #flags: number;
  readonly #timeout: number;
  #waiting: { resolve(answer: unknown): void; reject(error: unknown): void } | undefined;
  #alarm: Alarm | undefined = undefined;
  #outflow: Outflow | undefined = undefined;
  #hasYielded = false;
  #stopped: { reason: unknown } | undefined = undefined;

  constructor(channel: BusChannel, { id, flags }: Message) {
    this.#channel = channel;
    this.#id = id;
    this.#flags = flags;
    this.#timeout = channel.endpoint.settings.timeout;
  }

  get isWaiting(): boolean {
    return this.#waiting !== undefined;
  }

  /** The function that a method gets. One that does not await it ignores its failure. */
  readonly block = (...args: unknown[]): Promise<unknown> => {
    const answer = this.idle?.then(() => this.#yield(args)) ?? this.#yield(args);
    const rest = () => this.idle === idle && (this.idle = undefined);
    const idle: Promise<unknown> = this.idle = answer.then(rest, rest);
    return answer;
  };

  /** The block for a call that is forwarded. */
  relay(): Block {
    const relay = block(this.block);
    relays.add(relay);
    return relay;
  }

  /** Runs a generator against the block, and gives what it returns. A loop may let it run ahead. */
  drive(source: Source, isStream: boolean): Promise<unknown> {
    const flags = this.#flags;
    const runsAhead = flags & LOOP && (isStream || flags >> AHEAD_SHIFT);
    if (!runsAhead || this.#stopped || this.#hasYielded || !this.#channel.streams.hasRoom(false)) {
      return this.#inStep(source);
    }
    const { streams } = this.#channel;
    const items = firstItemsOf(flags);
    if (source instanceof Loop) source.consumer.follows = source.consumer.call.readAhead === items;
    // The first step is taken now, since a generator may ask for its call in it.
    const first = Promise.resolve(source.next());
    first.catch(ignore);
    this.#outflow = streams.outflow(this.#id, items);
    return this.#outflow.pump(source, first).finally(() => streams.remove(this.#id));
  }

  async #inStep(source: Source): Promise<unknown> {
    let step = await source.next();
    while (!step.done) {
      let answer: unknown;
      try {
        answer = await this.#yield([step.value]);
        source.passedOn?.();
      } catch (error) {
        if (this.#stopped === undefined && source.throw !== undefined) {
          step = await source.throw(error);
          continue;
        }
        await source.return?.();
        throw error;
      }
      step = await source.next(answer);
    }
    return step.value;
  }

  #yield(args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#stopped !== undefined) throw this.#stopped.reason;
      const channel = this.#channel;
      if (!channel.hasRoom) return channel.whenRoom(() => resolve(this.#yield(args)));
      channel.messages.respond(YIELD, this.#id, args);
      channel.expectAnswer();
      this.#hasYielded = true;
      this.#waiting = { resolve, reject };
      if (this.#timeout === Infinity) return;
      this.#alarm ??= new Alarm(() => {
        this.stop(new TimeoutError(`Cannot yield: no answer in ${this.#timeout} ms`));
      });
      this.#alarm.set(this.#timeout);
    });
  }

  /** Settles the yield that is waiting, and tells whether there was one. */
  answer(outcome: unknown, failed: boolean): boolean {
    const waiting = this.#waiting;
    if (waiting === undefined) return false;
    this.#waiting = undefined;
    this.#channel.gotAnswer();
    this.#alarm?.clear();
    if (failed) waiting.reject(outcome);
    else waiting.resolve(outcome);
    return true;
  }

  /** Makes this yield and all later ones reject. */
  stop(reason: unknown): void {
    this.#stopped ??= { reason };
    this.#outflow?.stop(reason);
    this.answer(reason, true);
  }
}
