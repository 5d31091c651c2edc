/** The receiving half of a stream: it fills an inbox, and gives credit as that is read. */

import { LimitError, MalformedMessageError } from "../../rpc/core/mod.ts";
import type { BusOutgoingCall } from "../core/calls/outgoing_call.ts";
import { CANCEL, END, FAIL, ITEM, type Message } from "../wire/messages.ts";
import { Inbox, type Supplier } from "./inbox.ts";
import type { Streams } from "./streams.ts";
import { FIRST_BYTES, Window } from "./window.ts";

/** The heap that a waiting item takes, however small it is. Credit would have counted the items. */
const ITEM_OVERHEAD = 64;

export class Inflow implements Supplier {
  readonly inbox: Inbox;
  readonly window: Window;
  /** Set where this feeds a sink of ours. It then stays open after its end, until that has closed. */
  onFail: ((reason: unknown) => void) | undefined = undefined;
  readonly #streams: Streams;
  readonly #id: number;
  /** The call whose loop reads this. Its clock times the peer, and so runs only while we wait. */
  #call: BusOutgoingCall | undefined;
  #hasEnded = false;
  /** There is no credit then. The response is left unread instead. */
  readonly #isOverHttp: boolean;

  /** A loop brings its call and its inbox. */
  constructor(
    streams: Streams,
    id: number,
    firstItems: number,
    loop?: { call: BusOutgoingCall; inbox: Inbox },
  ) {
    this.#streams = streams;
    this.#id = id;
    this.#isOverHttp = streams.channel.link.isRequest === true;
    this.#call = loop?.call;
    this.inbox = loop?.inbox ?? new Inbox(() => this);
    this.window = new Window(streams, id, firstItems, loop?.call.readAhead ?? 0);
  }

  /** Returns whether the message's values were delivered. */
  receive({ type, result: value, holds, fault }: Message, size: number): boolean {
    if (this.#hasEnded) return false;
    if (type !== ITEM) {
      // A loop is ended by its call's messages.
      if (this.#call || (type !== END && type !== FAIL)) return false;
      this.end(fault ?? value, type === FAIL || fault !== undefined);
      return type === FAIL && fault === undefined;
    }
    if (this.#isOverHttp) size += ITEM_OVERHEAD;
    const error = fault ?? this.#objection(size);
    if (error) {
      this.giveUp(error);
      return false;
    }
    if (this.#call) this.#call.deadline = Infinity;
    this.#streams.unreadBytes += size;
    this.inbox.push({ value, size, holds });
    if (this.#isOverHttp) this.#streams.regulate();
    return true;
  }

  #objection(size: number): Error | undefined {
    if (this.#isOverHttp) return this.inbox.waiting > 0 ? undefined : this.#streams.overflow();
    if (!this.window.spend(size)) {
      return new MalformedMessageError("Cannot take an item: the peer had no credit for it");
    }
    // Streams that have ended, and the item by which each may overshoot, are in no window.
    const { maxStreams, unreadBytes, channel } = this.#streams;
    const most = maxStreams * FIRST_BYTES + channel.endpoint.settings.maxQueuedBytes;
    if (unreadBytes <= most || this.inbox.waiting > 0) return;
    return new LimitError(
      `Cannot take an item: streams hold the ${most} unread bytes that maxStreams and maxQueuedBytes allow`,
    );
  }

  wanted(): void {
    if (this.inbox.size > 0) return;
    this.#call?.restartClock();
    if (this.#isOverHttp) this.#streams.channel.setPaused(false);
  }

  taken(items: number, bytes: number): void {
    this.#streams.unreadBytes -= bytes;
    if (!this.#hasEnded && !this.#isOverHttp) this.window.free(items, bytes);
  }

  granted(items: number): void {
    if (this.window.follows && !this.#hasEnded) this.window.grant(items, 0);
  }

  /** Whether a loop's call feeds it, which waits for no answer but its items. */
  get isLoop(): boolean {
    return this.#call !== undefined;
  }

  cancel(reason: unknown): void {
    if (!this.#call) this.#tellCancel(reason);
    this.end(undefined, false);
  }

  #tellCancel(reason: unknown): void {
    if (this.#hasEnded) return;
    // Over HTTP the peer cannot hear, and so is still sending what nobody wants.
    if (this.#isOverHttp) this.#streams.channel.expectAnswer();
    else this.#streams.tell(CANCEL, this.#id, reason);
  }

  /** Fails at both ends. */
  giveUp(error: Error): void {
    if (this.#call) this.#call.reject(error);
    else this.#tellCancel(error);
    this.stop(error);
  }

  /** Fails at this end. */
  stop(reason: unknown): void {
    this.end(reason, true);
  }

  end(outcome: unknown, failed: boolean): void {
    if (failed || !this.onFail) this.#streams.remove(this.#id);
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#call = undefined;
    this.window.close();
    this.inbox.end(outcome, failed);
    if (failed) this.onFail?.(outcome);
  }
}
