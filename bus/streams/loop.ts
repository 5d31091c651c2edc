/** The caller's `for await` loop over a call. */

import type { BusOutgoingCall } from "../core/calls/outgoing_call.ts";
import { Attempts } from "./attempts.ts";
import { Consumer } from "./consumer.ts";
import { Inbox } from "./inbox.ts";
import type { Source, Step } from "./source.ts";
import { sourceOfResult, SourceSupplier } from "./source_supplier.ts";

/** A loop that begins before its call is written asks for yields. A later one reads the result. */
export function loopOver(call: BusOutgoingCall): Loop {
  if (call.partOf(Consumer) || call.partOf(Attempts)) {
    throw new TypeError("Cannot loop over a call that has a block or a loop");
  }
  if (call.usesMiddleware && call.state === "pending" && call.attempt?.canChangeFlags !== false) {
    const attempts = call.addPart(new Attempts(call, loopOver));
    return new Loop(new Inbox((inbox) => new SourceSupplier(inbox, Promise.resolve(attempts))));
  }
  if (!call.canChangeFlags) {
    return new Loop(new Inbox((inbox) => new SourceSupplier(inbox, sourceOfResult(call.promise))));
  }
  const consumer = call.addPart(new Consumer(call));
  call.updateFlags();
  return consumer.loop = new Loop(consumer.inbox);
}

/** What a program has of an inbox. */
export class Loop implements AsyncIterableIterator<unknown>, Source {
  readonly #inbox: Inbox;

  constructor(inbox: Inbox) {
    this.#inbox = inbox;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(answer?: unknown): Promise<Step> {
    return this.#inbox.next(answer);
  }

  async return(value?: unknown): Promise<Step> {
    await this.#inbox.return();
    return { done: true, value };
  }

  passedOn(): void {
    this.#inbox.passedOn();
  }

  granted(items: number): void {
    this.#inbox.granted(items);
  }

  /** Has the producer keep to the credit of a further reader, whose `readAhead` this is. */
  follow(readAhead: number): void {
    const { supplier } = this.#inbox;
    if (supplier instanceof Consumer) supplier.follows = supplier.call.readAhead === readAhead;
  }
}
