/** A link over posted messages, which have no backpressure and no end of their own. */

import { isUint8Array } from "../../../codec/internal.ts";
import { MalformedMessageError } from "../errors.ts";
import type { EventBuffer } from "../internal.ts";
import { Gate, type Link, type Parcel, type Receiver } from "../link.ts";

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

/**
 * An end that takes text and parcels says so after its hello, by acknowledging no bytes. That is
 * nothing to a peer that knows neither.
 */
const TAKES_MORE = 0;

/** Up to this many bytes go as text, one to a character, which is quicker to post than an array. */
const MAX_TEXT = 160;
/** Links can share it, since a receiver has its bytes only during the call. */
const TEXT_BYTES = new Uint8Array(MAX_TEXT);
/** From this many, a piece is quicker to move than to copy. */
const MIN_MOVED = 16 << 10;

type Piece = Uint8Array | string;

/** Bytes, alone or with a parcel, a number that acknowledges so many bytes, or null for the end. */
export type Posted = Piece | [Piece, size: number, ...values: unknown[]] | number | null;

function textOf(bytes: Uint8Array): string {
  return "\0" + Reflect.apply(String.fromCharCode, undefined, bytes);
}

/** What carries the messages. */
export interface Carrier {
  /** A promise, if any, resolves once the message would outlive this process. */
  post(message: Posted, transfer?: readonly object[]): void | Promise<void>;
  /** Whether it is the runtime's `postMessage`, which clones any value, moves buffers and never waits. */
  readonly isNative?: boolean;
  /** Turns an event into a call of the link's `take` or `end`. */
  hear(type: string, ...args: unknown[]): void;
  close?(): void;
}

export class PostedLink implements Link {
  readonly remoteAddress: string;
  readonly post: Link["post"];
  readonly #events: EventBuffer;
  readonly #carrier: Carrier;
  readonly #room = new Gate();
  #receiver: Receiver | undefined = undefined;
  /** An end that came before the start. */
  #earlyEnd: Error | undefined = undefined;
  #unacknowledged = 0;
  #unreported = 0;
  #paused = false;
  #received = 0;
  #peerTakesMore = false;
  /** What we have posted, until the peer's first message. The window bounds it. */
  #early: Uint8Array[] | undefined = [];

  constructor(remoteAddress: string, events: EventBuffer, carrier: Carrier) {
    this.remoteAddress = remoteAddress;
    this.#events = events;
    this.#carrier = carrier;
    this.post = carrier.isNative ? this.#postNow : undefined;
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
    this.#events.start(this.#carrier.hear);
    if (this.#earlyEnd) queueMicrotask(() => receiver.end(this.#earlyEnd));
    this.#tell(withHeader(0, new Uint8Array()));
    if (this.post) this.#tell(TAKES_MORE);
  }

  takesParcels(): boolean {
    return this.#peerTakesMore;
  }

  take(message: unknown, parcel?: Parcel): void {
    if (message === TAKES_MORE) {
      this.#peerTakesMore = this.post !== undefined;
      return;
    }
    const early = this.#early;
    this.#early = undefined;
    if (typeof message === "string" && this.#isOurText(message)) {
      for (let at = 1; at < message.length; at++) TEXT_BYTES[at - 1] = message.charCodeAt(at);
      this.#deliver(TEXT_BYTES, message.length - 1, parcel);
    } else if (isUint8Array(message)) {
      const position = positionOf(message);
      if (position === 0 && message.length === 0) {
        if (this.post) this.#tell(TAKES_MORE);
        return early?.forEach((piece) => this.#tell(piece));
      }
      // It has come before, or will come again after those that we missed.
      if (position !== undefined && position !== this.#received) return;
      this.#deliver(message, message.length, parcel);
    } else if (typeof message === "number") {
      this.#room.setPaused((this.#unacknowledged -= message) >= WINDOW);
    } else if (message === null) {
      this.end();
    } else if (Array.isArray(message) && this.#peerTakesMore && !parcel && message[1] >= 0) {
      this.take(message[0], { size: Number(message[1]), values: message.slice(2) });
    } else {
      this.end(new MalformedMessageError("Cannot read a message of another port's user"));
    }
  }

  /** Ours begins with a NUL. */
  #isOurText(text: string): boolean {
    return text.charCodeAt(0) === 0 && text.length <= MAX_TEXT + 1;
  }

  #deliver(bytes: Uint8Array, size: number, parcel?: Parcel): void {
    this.#received += size;
    this.#unreported += size + (parcel?.size ?? 0);
    this.#receiver!.data(bytes, size, parcel);
    this.#acknowledge();
  }

  end(error?: Error): void {
    // Nobody will acknowledge any more, and no write may wait for that.
    this.#unacknowledged = -Infinity;
    this.#room.setPaused(false);
    if (this.#receiver) this.#receiver.end(error);
    else this.#earlyEnd ??= error;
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

  async write(bytes: Uint8Array, parcel?: Parcel): Promise<void> {
    if (this.#room.opened !== undefined) await this.#room.opened;
    return this.#send(bytes, parcel);
  }

  #postNow(bytes: Uint8Array, parcel?: Parcel): boolean {
    if (this.#room.opened !== undefined) return false;
    try {
      this.#send(bytes, parcel);
    } catch (error) {
      // The caller is in the middle of sending, and cannot hear of the end yet.
      queueMicrotask(() => this.end(error as Error));
    }
    return true;
  }

  #send(bytes: Uint8Array, parcel: Parcel | undefined): void | Promise<void> {
    const carrier = this.#carrier;
    const position = this.#unacknowledged;
    this.#unacknowledged += bytes.length + (parcel?.size ?? 0);
    this.#room.setPaused(this.#unacknowledged >= WINDOW);
    if (this.#early) {
      const piece = withHeader(position, bytes);
      this.#early.push(piece);
      return carrier.post(piece);
    }
    if (!this.#peerTakesMore) return carrier.post(bytes.slice());
    const piece = bytes.length <= MAX_TEXT ? textOf(bytes) : bytes.slice();
    if (parcel) return carrier.post([piece, parcel.size, ...parcel.values], parcel.transfer);
    const isMoved = typeof piece !== "string" && piece.length >= MIN_MOVED;
    return carrier.post(piece, isMoved ? [piece.buffer] : undefined);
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
