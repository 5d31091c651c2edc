/** A link over posted messages, which have no backpressure and no end of their own. */

import { isUint8Array } from "../../codec/internal.ts";
import { MalformedMessageError } from "./errors.ts";
import type { HeldEvents } from "./internal.ts";
import { Gate, type Link, type Receiver } from "./link.ts";

/** The most bytes that a writer may have unacknowledged. */
const WINDOW = 1 << 20;

/** Bytes, a number that acknowledges so many bytes, or null for the end. */
export type Posted = Uint8Array | number | null;

/** What carries the messages. */
export interface Carrier {
  /** A promise, if any, resolves once the message would outlive this process. */
  post(message: Posted): void | Promise<void>;
  /** Turns an event into a call of the link's `take` or `end`. */
  hear(type: string, ...args: unknown[]): void;
  close?(): void;
}

export class PostedLink implements Link {
  readonly remoteAddress: string;
  readonly #events: HeldEvents;
  readonly #carrier: Carrier;
  readonly #room = new Gate();
  #receiver!: Receiver;
  #unacknowledged = 0;
  #unreported = 0;
  #paused = false;

  constructor(remoteAddress: string, events: HeldEvents, carrier: Carrier) {
    this.remoteAddress = remoteAddress;
    this.#events = events;
    this.#carrier = carrier;
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
    this.#events.start(this.#carrier.hear);
  }

  take(message: unknown): void {
    if (isUint8Array(message)) {
      this.#unreported += message.length;
      this.#receiver.data(message, message.length);
      this.#acknowledge();
    } else if (typeof message === "number") {
      this.#room.setPaused((this.#unacknowledged -= message) >= WINDOW);
    } else if (message === null) {
      this.end();
    } else {
      this.end(new MalformedMessageError("Cannot read a message of another port's user"));
    }
  }

  end(error?: Error): void {
    this.#receiver.end(error);
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#acknowledge();
  }

  #acknowledge(): void {
    if (this.#paused || this.#unreported < WINDOW / 4) return;
    this.#carrier.post(this.#unreported);
    this.#unreported = 0;
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.#room.opened !== undefined) await this.#room.opened;
    this.#room.setPaused((this.#unacknowledged += bytes.length) >= WINDOW);
    return this.#carrier.post(bytes.slice());
  }

  close(): void {
    this.#events.stop();
    try {
      this.#carrier.post(null);
    } catch { /* Already closed. */ }
    this.#carrier.close?.();
  }
}
