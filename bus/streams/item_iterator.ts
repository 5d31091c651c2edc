/** The caller's `for await` loop over what a call yields. */

import { deferred } from "../../rpc/transport/internal.ts";
import type { BusOutgoingCall } from "../calls/outgoing_call.ts";

type Step = IteratorResult<unknown, unknown>;

/**
 * Turns a call's yields into a `for await` loop. Each yield is answered only when the loop asks for
 * more, so the producer is never ahead by more than one item.
 */
export class ItemIterator implements AsyncIterableIterator<unknown> {
  readonly #call: BusOutgoingCall;
  readonly #result: Promise<unknown>;
  /** The step that the producer owes. */
  #step = deferred<Step | Promise<Step>>();
  /** The last `next`, behind which a further one waits. */
  #last: Promise<unknown> | undefined = undefined;
  #started = false;
  #suspended = false;
  #ended: Promise<Step> | undefined = undefined;

  constructor(call: BusOutgoingCall, result: Promise<unknown>) {
    this.#call = call;
    this.#result = result;
    const ended = result.then((value): Step => ({ done: true, value }));
    const end = () => {
      this.#ended ??= ended;
      this.#step.resolve(ended);
      // A loop that is busy with an item hears of a failure at its next step.
      this.#step.promise.catch(() => {});
    };
    ended.then(end, end);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  /** One yield: nothing is null, one value is itself, and several are an array. */
  deliver(args: unknown[]): void {
    this.#suspended = true;
    this.#step.resolve({ done: false, value: args.length > 1 ? args : args[0] ?? null });
  }

  next(answer?: unknown): Promise<Step> {
    const advance = () => this.#advance(answer);
    const step = this.#last === undefined ? advance() : this.#last.then(advance, advance);
    const forget = () => this.#last === step && (this.#last = undefined);
    step.then(forget, forget);
    return this.#last = step;
  }

  #advance(answer: unknown): Promise<Step> {
    if (this.#started) {
      if (this.#ended !== undefined) return this.#ended;
      this.#step = deferred();
      this.#suspended = false;
      this.#call.resume(answer);
    }
    this.#started = true;
    return this.#step.promise as Promise<Step>;
  }

  async return(value?: unknown): Promise<Step> {
    if (this.#ended === undefined) {
      const step: Step = { done: true, value };
      this.#ended = Promise.resolve(step);
      this.#step.resolve(step);
      this.#call.stop();
      // A producer that rests at a yield stops at once, so the loop can wait for its `finally`.
      if (this.#suspended) await this.#result;
    }
    return { done: true, value };
  }
}

/** Loops over what a call gave, for a loop that began after the call had gone without a block. */
export async function* iterateResult(call: Promise<unknown>): AsyncGenerator<unknown, unknown> {
  const result = await call as AsyncGenerator & Partial<Disposable>;
  if (!(Symbol.iterator in Object(result)) && !result?.[Symbol.asyncIterator]) {
    throw new TypeError("Cannot loop over this call: begin the loop in the step that makes it");
  }
  try {
    return yield* result;
  } finally {
    result[Symbol.dispose]?.();
  }
}
