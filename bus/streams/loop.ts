/** The caller's `for await` loop over what a call yields. */

import { deferred } from "../../rpc/transport/internal.ts";
import type { Consumer } from "../calls/consumer.ts";
import { handleOf } from "../proxy.ts";
import { ITERABLE } from "../wire/messages.ts";
import { ignore, type Source, type Step } from "./local.ts";

/**
 * Each yield is answered only when the loop asks for more, so the producer is never ahead by more
 * than one item. Where items come as a stream instead, the loop is handed over to that.
 */
export class Loop implements AsyncIterableIterator<unknown> {
  readonly consumer: Consumer;
  readonly #result: Promise<unknown>;
  /** The step that the producer owes. */
  #step = deferred<Step | Promise<Step>>();
  /** The last `next`, behind which a further one waits. */
  #last: Promise<unknown> | undefined = undefined;
  #source: Source | undefined = undefined;
  #started = false;
  #suspended = false;
  #ended: Promise<Step> | undefined = undefined;

  constructor(consumer: Consumer, result: Promise<unknown>) {
    this.consumer = consumer;
    this.#result = result;
    const ended = result.then((value): Step => ({ done: true, value }));
    const end = () => {
      this.#ended ??= ended;
      this.#step.resolve(ended);
      // A loop that is busy with an item hears of a failure at its next step.
      this.#step.promise.catch(ignore);
    };
    ended.then(end, end);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  /** One yield: nothing is null, one value is itself, and several are an array. */
  deliver(args: unknown[]): void {
    this.#suspended = true;
    this.#step.resolve({
      done: false,
      value: args.length > 1 ? args : args.length ? args[0] : null,
    });
  }

  /** From its first step on, the loop reads a source. `stopsAtOnce` is as for a suspended one. */
  handOver(source: Source, stopsAtOnce: boolean): void {
    this.#source = source;
    this.#suspended = stopsAtOnce;
    this.#step.resolve(source.next());
    this.#step.promise.catch(ignore);
  }

  passedOn(): void {
    this.#source?.passedOn?.();
    this.consumer.passedOn();
  }

  granted(items: number): void {
    this.#source?.granted?.(items);
  }

  next(answer?: unknown): Promise<Step> {
    if (this.#source && this.#started && !this.#last) {
      return this.#source.next(answer) as Promise<Step>;
    }
    const advance = () => this.#advance(answer);
    const step = this.#last === undefined ? advance() : this.#last.then(advance, advance);
    const forget = () => this.#last === step && (this.#last = undefined);
    step.then(forget, forget);
    return this.#last = step;
  }

  #advance(answer: unknown): Promise<Step> {
    if (this.#started) {
      if (this.#source) return this.#source.next(answer) as Promise<Step>;
      if (this.#ended !== undefined) return this.#ended;
      this.#step = deferred();
      this.#suspended = false;
      this.consumer.resume(answer);
    }
    this.#started = true;
    return this.#step.promise as Promise<Step>;
  }

  async return(value?: unknown): Promise<Step> {
    const source = this.#source;
    this.#source = undefined;
    const stopped = source?.return?.();
    if (source) this.#ended &&= Promise.resolve({ done: true, value });
    if (this.#ended === undefined) {
      const step: Step = { done: true, value };
      this.#ended = Promise.resolve(step);
      this.#step.resolve(step);
      this.consumer.call.stop();
      // A producer that rests at a yield stops at once, so the loop can wait for its `finally`.
      // One that ran ahead may have failed at an item that the loop never came to.
      if (this.#suspended) await (source ? this.#result.catch(ignore) : this.#result);
    }
    await stopped;
    return { done: true, value };
  }
}

/** Loops over what a call gave, for a loop that began after the call had gone without a block. */
export async function* iterateResult(call: Promise<unknown>): AsyncGenerator<unknown, unknown> {
  const result = await call as AsyncGenerator;
  if (!(Symbol.iterator in Object(result)) && !result?.[Symbol.asyncIterator]) {
    throw new TypeError("Cannot loop over this call: begin the loop in the step that makes it");
  }
  try {
    return yield* result;
  } finally {
    const handle = handleOf(result);
    // A loop over a generator's proxy has taken over its hold.
    if (handle?.type !== ITERABLE) handle?.release();
  }
}
