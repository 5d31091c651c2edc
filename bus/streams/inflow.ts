/** The receiving half of a stream: it keeps items until they are read, and then gives credit. */

import { Queue } from "../../rpc/core/internal.ts";
import type { BusOutgoingCall } from "../calls/outgoing_call.ts";
import { CANCEL, CREDIT, type Hold, type Message, NONE, releaseAll } from "../wire/messages.ts";
import type { Source, Step } from "./local.ts";
import type { Streams } from "./streams.ts";
import { Window } from "./window.ts";

interface Item {
  readonly value: unknown;
  readonly size: number;
  readonly holds: readonly Hold[];
}

export class Inflow implements Source {
  /** The call whose loop reads this. Its clock times the peer, and so runs only while we wait. */
  call: BusOutgoingCall | undefined = undefined;
  readonly #streams: Streams;
  readonly #id: number;
  readonly #window: Window;
  readonly #items = new Queue<Item>();
  readonly #readers = new Queue<(step: Step | Promise<Step>) => void>();
  #bytes = 0;
  #lastHolds: readonly Hold[] = NONE;
  /** What a read gives after the last item. */
  #last: (() => Promise<Step>) | undefined = undefined;

  constructor(streams: Streams, id: number, firstItems: number, readAhead = 0) {
    this.#streams = streams;
    this.#id = id;
    this.#window = new Window(streams, firstItems, readAhead);
  }

  /** Takes an item, or returns false if the sender had no credit for it. */
  push({ result: value, holds }: Message, size: number): boolean {
    if (!this.#window.spend(size)) return false;
    if (this.call !== undefined) this.call.deadline = Infinity;
    this.#bytes += size;
    this.#streams.unreadBytes += size;
    this.#items.push({ value, size, holds });
    this.#readers.shift()?.(this.#take());
    return true;
  }

  next(): Promise<Step> {
    if (this.#items.size > 0) return Promise.resolve(this.#take());
    if (this.#last !== undefined) return this.#last();
    this.call?.restartClock();
    return new Promise((resolve) => this.#readers.push(resolve));
  }

  #take(): Step {
    const { value, size, holds } = this.#items.shift()!;
    this.#lastHolds = holds;
    if (this.#last === undefined) {
      this.#bytes -= size;
      this.#streams.unreadBytes -= size;
      const credit = this.#window.free(size);
      if (credit !== undefined) this.#streams.channel.tell(CREDIT, this.#id, credit);
    }
    return { done: false, value };
  }

  passedOn(): void {
    releaseAll(this.#lastHolds);
    this.#lastHolds = NONE;
  }

  /** No more will come. The reader hears of the outcome after the items that have. */
  end(outcome: unknown, failed: boolean): void {
    if (this.#last !== undefined) return;
    this.#last = () =>
      failed ? Promise.reject(outcome) : Promise.resolve({ done: true, value: outcome });
    this.call = undefined;
    this.#streams.unreadBytes -= this.#bytes;
    this.#window.close();
    this.#streams.remove(this.#id);
    for (const reader of this.#readers.takeAll()) reader(this.#last());
  }

  /** Stops reading. The items that have come are dropped, and a stream's sender is told why. */
  return(reason?: unknown): void {
    if (this.#last === undefined && this.call === undefined) {
      this.#streams.channel.tell(CANCEL, this.#id, reason, (error) => error);
    }
    this.end(undefined, false);
    this.discard();
  }

  discard(): void {
    for (const { holds } of this.#items.takeAll()) releaseAll(holds);
  }
}
