/** The receiving half of a stream: it keeps items until they are read, and then gives credit. */

import { Queue } from "../../rpc/core/internal.ts";
import { LimitError, MalformedMessageError } from "../../rpc/core/mod.ts";
import type { BusOutgoingCall } from "../calls/outgoing_call.ts";
import {
  CANCEL,
  END,
  FAIL,
  type Hold,
  ITEM,
  type Message,
  NONE,
  releaseAll,
} from "../wire/messages.ts";
import type { Source, Step } from "./local.ts";
import type { Streams } from "./streams.ts";
import { FIRST_BYTES, Window } from "./window.ts";

/** A web stream gives what is in its own queue far faster, so it gets this many bytes at once. */
const READY_BYTES = 2048;

interface Item {
  readonly value: unknown;
  readonly size: number;
  readonly holds: readonly Hold[];
}

export class Inflow implements Source {
  readonly window: Window;
  /** The call whose loop reads this. Its clock times the peer, and so runs only while we wait. */
  call: BusOutgoingCall | undefined = undefined;
  /** Set where this feeds a sink of ours. It then stays open after its end, until that has closed. */
  onFail: ((reason: unknown) => void) | undefined = undefined;
  readonly #streams: Streams;
  readonly #id: number;
  readonly #items = new Queue<Item>();
  readonly #readers = new Queue<(step: Step | Promise<Step>) => void>();
  #lastHolds: readonly Hold[] = NONE;
  /** What a read gives after the last item. */
  #last: (() => Promise<Step>) | undefined = undefined;

  constructor(streams: Streams, id: number, firstItems: number, readAhead = 0) {
    this.#streams = streams;
    this.#id = id;
    this.window = new Window(streams, id, firstItems, readAhead);
  }

  /** Returns whether the message's values were delivered. */
  receive({ type, result: value, holds, fault }: Message, size: number): boolean {
    if (this.#last) return false;
    if (type !== ITEM) {
      // A loop is ended by its call's messages.
      if (this.call || (type !== END && type !== FAIL)) return false;
      this.end(fault ?? value, type === FAIL || !!fault);
      return type === FAIL && !fault;
    }
    const error = fault ?? this.#objection(size);
    if (error) {
      if (this.call) this.call.endpoint.calls.fail(this.call, error);
      else this.#streams.tell(CANCEL, this.#id, error);
      this.stop(error);
      return false;
    }
    if (this.call) this.call.deadline = Infinity;
    this.#streams.unreadBytes += size;
    this.#items.push({ value, size, holds });
    this.#readers.shift()?.(this.#take());
    return true;
  }

  #objection(size: number): Error | undefined {
    if (!this.window.spend(size)) {
      return new MalformedMessageError("Cannot take an item: the peer had no credit for it");
    }
    // Streams that have ended, and the item by which each may overshoot, are in no window.
    const { maxStreams, maxQueuedBytes } = this.#streams.channel.endpoint.settings;
    const most = maxStreams * FIRST_BYTES + maxQueuedBytes;
    if (this.#streams.unreadBytes <= most || this.#readers.size > 0) return;
    return new LimitError(
      `Cannot take an item: streams hold the ${most} unread bytes that maxStreams and maxQueuedBytes allow`,
    );
  }

  next(): Promise<Step> {
    if (this.#items.size > 0) return Promise.resolve(this.#take());
    if (this.#last) return this.#last();
    this.call?.restartClock();
    return new Promise((resolve) => this.#readers.push(resolve));
  }

  #take(): Step {
    const { value, size, holds } = this.#items.shift()!;
    this.#lastHolds = holds;
    this.#free(1, size);
    return { done: false, value };
  }

  /** Items with holds stay here, since a stream that is cancelled would drop them unreleased. */
  takeReady(into: ReadableStreamDefaultController): boolean {
    const values = [];
    let bytes = 0;
    while (bytes < READY_BYTES && this.#items.peek()?.holds === NONE) {
      const { value, size } = this.#items.shift()!;
      values.push(value);
      bytes += size;
    }
    if (bytes === 0) return false;
    this.#lastHolds = NONE;
    this.#free(values.length, bytes);
    for (const value of values) into.enqueue(value);
    return true;
  }

  #free(items: number, bytes: number): void {
    this.#streams.unreadBytes -= bytes;
    if (!this.#last) this.window.free(items, bytes);
  }

  passedOn(): void {
    releaseAll(this.#lastHolds);
    this.#lastHolds = NONE;
  }

  granted(items: number): void {
    if (this.window.follows && !this.#last) this.window.grant(items, 0);
  }

  /** No more will come. The reader hears of the outcome after the items that have. */
  end(outcome: unknown, failed: boolean): void {
    if (failed || !this.onFail) this.#streams.remove(this.#id);
    if (this.#last) return;
    this.#last = () =>
      failed ? Promise.reject(outcome) : Promise.resolve({ done: true, value: outcome });
    this.call = undefined;
    this.window.close();
    for (const reader of this.#readers.takeAll()) reader(this.#last());
    if (failed) this.onFail?.(outcome);
  }

  stop(reason: unknown): void {
    this.end(reason, true);
  }

  /** Stops reading. The items that have come are dropped, and a stream's sender is told why. */
  return(reason?: unknown): void {
    if (!this.#last && !this.call) this.#streams.tell(CANCEL, this.#id, reason);
    this.end(undefined, false);
    this.discard();
  }

  discard(): void {
    for (const { size, holds } of this.#items.takeAll()) {
      this.#streams.unreadBytes -= size;
      releaseAll(holds);
    }
  }
}
