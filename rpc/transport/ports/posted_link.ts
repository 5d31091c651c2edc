/** A link over posted messages, which have no backpressure and no end of their own. */

import { isUint8Array } from "../../../codec/internal.ts";
import { MalformedMessageError } from "../errors.ts";
import type { EventBuffer } from "../internal.ts";
import { Gate, type Link, type Receiver } from "../link.ts";

/** The most bytes that a writer may have unacknowledged. */
const WINDOW = 1 << 20;

/**
 * A worker drops what is posted before it listens. So each end begins with an empty piece, its hello,
 * and an end that hears one posts its early pieces again. Each of those has its position in a header
 * that lies before its bytes, in the same buffer, where a peer that knows nothing of this never looks.
 */
const HEADER = 8;

function withHeader(position: number, bytes: Uint8Array): Uint8Array {
  const piece = new Uint8Array(new ArrayBuffer(HEADER + bytes.length), HEADER);
  new DataView(piece.buffer).setFloat64(0, position);
  piece.set(bytes);
  return piece;
}

function positionOf({ buffer, byteOffset, length }: Uint8Array): number | undefined {
  const hasHeader = byteOffset === HEADER && buffer.byteLength === HEADER + length;
  return hasHeader ? new DataView(buffer).getFloat64(0) : undefined;
}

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
  readonly #events: EventBuffer;
  readonly #carrier: Carrier;
  readonly #room = new Gate();
  #receiver!: Receiver;
  #unacknowledged = 0;
  #unreported = 0;
  #paused = false;
  #received = 0;
  /** What we have posted, until the peer's first message. The window bounds it. */
  #early: Uint8Array[] | undefined = [];

  constructor(remoteAddress: string, events: EventBuffer, carrier: Carrier) {
    this.remoteAddress = remoteAddress;
    this.#events = events;
    this.#carrier = carrier;
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
    this.#events.start(this.#carrier.hear);
    this.#tell(withHeader(0, new Uint8Array()));
  }

  take(message: unknown): void {
    const early = this.#early;
    this.#early = undefined;
    if (isUint8Array(message)) {
      const position = positionOf(message);
      if (position === 0 && message.length === 0) {
        return early?.forEach((piece) => this.#tell(piece));
      }
      // It has come before, or will come again after those that we missed.
      if (position !== undefined && position !== this.#received) return;
      this.#received += message.length;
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
    this.#tell(this.#unreported);
    this.#unreported = 0;
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.#room.opened !== undefined) await this.#room.opened;
    const piece = this.#early ? withHeader(this.#unacknowledged, bytes) : bytes.slice();
    this.#early?.push(piece);
    this.#room.setPaused((this.#unacknowledged += bytes.length) >= WINDOW);
    return this.#carrier.post(piece);
  }

  #tell(message: Posted): void {
    try {
      this.#carrier.post(message);
    } catch { /* It has closed, which the next write or event reports. */ }
  }

  close(): void {
    this.#events.stop();
    this.#tell(null);
    this.#carrier.close?.();
  }
}
