/** The sending half of a stream: it sends while there is credit and the link has room. */

import { TimeoutError } from "../../rpc/core/mod.ts";
import { Alarm } from "../../rpc/transport/internal.ts";
import type { BusChannel } from "../core/channel.ts";
import { CREDIT, END, FAIL, ITEM, type Message } from "../wire/messages.ts";
import { type Outlet, pump } from "./pump.ts";
import type { Source } from "./source.ts";
import type { Streams } from "./streams.ts";
import { FIRST_BYTES } from "./window.ts";

/** Items wait while this much is unwritten, so that a call is never queued behind much more. */
const MAX_UNWRITTEN = 512 << 10;

export class Outflow implements Outlet {
  readonly channel: BusChannel;
  readonly isLockStep = false;
  stopped: { reason: unknown } | undefined = undefined;
  onStop: ((reason: unknown) => void) | undefined = undefined;
  readonly #streams: Streams;
  readonly #id: number;
  readonly #maxUnwritten: number;
  #items: number;
  #bytes = FIRST_BYTES;
  #source: Source | undefined = undefined;
  /** Ends the sender's wait. */
  #wake: (() => void) | undefined = undefined;
  /** Hears that the receiver's own sink has closed. */
  #onEnd: (() => void) | undefined = undefined;

  constructor(streams: Streams, id: number, items: number) {
    this.channel = streams.channel;
    this.#streams = streams;
    this.#id = id;
    this.#items = items;
    // Over HTTP nobody can give credit, and the link alone holds a sender back.
    if (this.channel.link.isRequest) this.#items = this.#bytes = Infinity;
    this.#maxUnwritten = Math.min(MAX_UNWRITTEN, this.channel.endpoint.settings.maxQueuedBytes / 4);
  }

  /** Sends all of a source, and gives what that returns. */
  sendAll(source: Source): Promise<unknown> {
    this.#source = source;
    return pump(source, this);
  }

  get #hasCredit(): boolean {
    return this.#items > 0 && this.#bytes > 0 && !this.stopped;
  }

  whenReady(): Promise<void> | undefined {
    return this.#hasCredit ? undefined : this.#awaitCredit();
  }

  /** A loop has its call's timeout. Other readers may rest for as long as they like. */
  async #awaitCredit(): Promise<void> {
    const timeout = this.#id > 0 ? this.channel.endpoint.settings.timeout : Infinity;
    const timeOut = () => this.stop(new TimeoutError(`Cannot yield: no answer in ${timeout} ms`));
    while (!this.#hasCredit) {
      if (this.stopped) throw this.stopped.reason;
      const alarm = new Alarm(timeOut).set(timeout);
      await new Promise<void>((resolve) => this.#wake = resolve);
      alarm.clear();
      this.#streams.pacer.notePoll();
    }
  }

  send(item: unknown): Promise<void> | undefined {
    const canGo = this.#hasCredit && this.channel.writer.queued < this.#maxUnwritten;
    return canGo ? this.#put(item) : this.#sendLater(item);
  }

  async #sendLater(item: unknown): Promise<void> {
    const { writer } = this.channel;
    await this.#awaitCredit();
    // After one wait an item has its turn even among large answers, unless that would fill the queue.
    for (let limit = this.#maxUnwritten; writer.queued >= limit; limit = this.#maxUnwritten * 3) {
      writer.flush();
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        writer.flushed().then(resolve);
      });
      await this.#awaitCredit();
    }
    if (this.stopped) throw this.stopped.reason;
    return this.#put(item);
  }

  #put(item: unknown): Promise<void> | undefined {
    this.#bytes -= this.channel.outbox.answer(ITEM, this.#id, item);
    this.#items--;
    return this.#streams.pacer.afterItem(this.#hasCredit);
  }

  /** Returns whether the message's values were delivered. */
  receive({ type, result, fault }: Message): boolean {
    if (type === CREDIT) {
      this.#addCredit(result);
      return false;
    }
    // A loop is ended by its call's messages.
    if (this.#id > 0 || type === ITEM || (type === END && !this.#onEnd)) return false;
    if (type === END) this.#onEnd!();
    this.stop(fault ?? result);
    return type !== END && !fault;
  }

  /** Credit that makes no sense is ignored. */
  #addCredit(credit: unknown): void {
    if (!Array.isArray(credit)) return;
    const [items = NaN, bytes = NaN] = credit.slice(0, 2)
      .map((count) => Object(count) === count ? NaN : Number(count));
    if (!(items >= 0 && bytes >= 0)) return;
    this.#items += items;
    this.#bytes += bytes;
    this.#source?.granted?.(items);
    this.#wake?.();
  }

  get isClosing(): boolean {
    return this.#onEnd !== undefined;
  }

  /** Says that all has been sent, and waits until the receiver's sink has closed. */
  close(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.stopped) throw this.stopped.reason;
      this.#onEnd = resolve;
      this.onStop = reject;
      this.#streams.tell(END, this.#id, null);
    });
  }

  /** Fails at both ends. */
  giveUp(reason: unknown): void {
    if (!this.stopped) this.#streams.tell(FAIL, this.#id, reason);
    this.stop(reason);
  }

  /** Fails at this end. */
  stop(reason: unknown): void {
    if (this.stopped) return;
    this.stopped = { reason };
    this.#streams.remove(this.#id);
    this.#wake?.();
    this.channel.endpoint.settings.context.run(() => this.onStop?.(reason));
  }
}
