/** The sending half of a stream: it sends items while it has credit and the link has room. */

import { TimeoutError } from "../../rpc/core/mod.ts";
import { Alarm } from "../../rpc/transport/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import { ITEM } from "../wire/messages.ts";
import type { Source } from "./local.ts";
import { FIRST_BYTES } from "./window.ts";

/** Items wait while this much is unwritten, so that a call is never queued behind more. */
const BACKLOG = 512 << 10;

export class Outflow {
  stopped: { reason: unknown } | undefined = undefined;
  /** Hears that the stream was stopped. */
  onStop: ((reason: unknown) => void) | undefined = undefined;
  /** Hears that the receiver's own sink has closed. */
  onEnd: (() => void) | undefined = undefined;
  readonly #channel: BusChannel;
  readonly #id: number;
  readonly #timeout: number;
  readonly #backlog: number;
  #items: number;
  #bytes = FIRST_BYTES;
  #wake: (() => void) | undefined = undefined;

  /** `timeout` is the longest wait for credit. */
  constructor(channel: BusChannel, id: number, items: number, timeout = Infinity) {
    this.#channel = channel;
    this.#id = id;
    this.#items = items;
    this.#timeout = timeout;
    this.#backlog = Math.min(BACKLOG, channel.endpoint.settings.maxQueuedBytes / 4);
  }

  grant(items: number, bytes: number): void {
    this.#items += items;
    this.#bytes += bytes;
    this.#wake?.();
  }

  stop(reason: unknown): void {
    if (this.stopped !== undefined) return;
    this.stopped = { reason };
    this.#wake?.();
    this.#channel.endpoint.settings.context.run(() => this.onStop?.(reason));
  }

  /** Sends all of a source, and gives what that returns. If it cannot, it ends the source. */
  pump(source: Source): Promise<unknown> {
    return new Promise((resolve, reject) => {
      let ended: Promise<unknown> | undefined;
      let isReading = false;
      const end = (reason: unknown) =>
        ended ??= Promise.resolve().then(() => source.return?.(reason));
      this.onStop = (reason) => {
        // A generator ends only at its next yield, which may never come.
        if (isReading) {
          end(reason).catch((error) => this.#channel.endpoint.report(error)), reject(reason);
        }
      };
      const run = async () => {
        // The source is the user's code, which must not run inside the sending of its stream.
        await null;
        try {
          for (;;) {
            if (!this.#hasCredit) await this.#credit();
            isReading = true;
            const step = await source.next();
            isReading = false;
            if (step.done) return step.value;
            const sending = this.send(step.value);
            if (sending !== undefined) await sending;
            source.passedOn?.();
          }
        } catch (error) {
          if (!isReading) await end(error);
          throw error;
        }
      };
      run().then(resolve, reject);
    });
  }

  /** Sends an item. It gives a promise if that must wait. */
  send(item: unknown): Promise<void> | undefined {
    if (!this.#hasCredit || this.#channel.writer.queued >= this.#backlog) {
      return this.#sendLater(item);
    }
    this.#put(item);
  }

  async #sendLater(item: unknown): Promise<void> {
    const { writer } = this.#channel;
    await this.#credit();
    // After one wait an item has its turn even among large answers, unless that would fill the queue.
    for (let limit = this.#backlog; writer.queued >= limit; limit = this.#backlog * 3) {
      await new Promise<void>((resolve) => writer.flushed().then(this.#wake = resolve));
      await this.#credit();
    }
    this.#put(item);
  }

  #put(item: unknown): void {
    this.#bytes -= this.#channel.messages.respond(ITEM, this.#id, item);
    this.#items--;
  }

  get #hasCredit(): boolean {
    return this.#items > 0 && this.#bytes > 0 && this.stopped === undefined;
  }

  /** Rejects once the stream is stopped. */
  async #credit(): Promise<void> {
    while (!this.#hasCredit) {
      if (this.stopped !== undefined) throw this.stopped.reason;
      const text = `Cannot yield: no answer in ${this.#timeout} ms`;
      const alarm = new Alarm(() => this.stop(new TimeoutError(text))).set(this.#timeout);
      await new Promise<void>((resolve) => this.#wake = resolve);
      alarm.clear();
    }
  }
}
