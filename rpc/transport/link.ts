/** What each transport gives the rest: a link, which is a pipe of bytes to one peer. */

import type { LargeBins, Slab } from "../../codec/internal.ts";

/** Values that the runtime carries itself, beside the bytes that end their message. */
export interface Parcel {
  readonly values: readonly unknown[];
  /** How many bytes of them count against the caps. */
  readonly size: number;
  /** At the sender: what is moved, and not copied. */
  readonly transfer?: readonly object[];
}

export interface Receiver {
  /** Whether a call from the peer is running, or waiting to. */
  readonly isBusy: boolean;
  /**
   * The first `size` bytes are valid during the call. A slab is read where it lies. For a datagram
   * that was dropped, it gives the reason, which it has reported.
   */
  data(chunk: Uint8Array | Slab, size: number, parcel?: Parcel): Error | void;
  /** Passes on an error that leaves the link open. */
  report(error: unknown): void;
  /** The answers to what was sent so far may never come, though the link goes on. */
  interrupt(error: Error): void;
  /** Called once. With no error, the peer has finished writing. */
  end(error?: unknown): void;
}

export interface Link {
  readonly remoteAddress: string;
  /** Set where each write is one datagram, which may be lost: the most bytes that one can hold. */
  readonly maxDatagram?: number;
  /** The words before `maxDatagram` in an error, where a setting lies behind it. */
  readonly limitName?: string;
  /** Where the peer sees each write apart: the most bytes to gather from several messages. */
  readonly maxBatch?: number;
  /** Present where a write settles early: the bytes that have yet to leave this process. */
  readonly buffered?: number;
  /**
   * Set where it is one HTTP request: first the client writes, and then only the server. It is then
   * a `ClientRequest` or a `ServedRequest`.
   */
  readonly isRequest?: boolean;
  /** Present where large messages come in many chunks. A page's links do without that code. */
  readonly largeBins?: LargeBins;
  /** At a server: the request that opened the link. */
  readonly request?: Request;
  /** At a server: the client's certificate, if it was verified. */
  readonly certificate?: object;
  /** Links that have the same object here count their peers' calls against one set of limits. */
  readonly sharedLimits?: object;
  /** Hears of each call from the peer as it ends. */
  readonly tally?: (failed: boolean, milliseconds: number) => void;
  /** Hears that `authenticate` has refused the peer, just before the link is closed. */
  refuse?(error: Error): void;
  start(receiver: Receiver): void;
  /** Stops or resumes reading. Absent where there is no backpressure. */
  setPaused?(paused: boolean): void;
  /** Writes all of `bytes`, which the caller reuses once this settles. A datagram, or up to 256 KiB. */
  write(bytes: Uint8Array, parcel?: Parcel): Promise<void>;
  /** Present between threads: writes before it returns, or gives false if there is no room. */
  post?(bytes: Uint8Array, parcel?: Parcel): boolean;
  /** Whether the peer takes parcels. That is known before its first bytes arrive. */
  takesParcels?(): boolean;
  /** Present where a write settles early: resolves once those so far have left this process. */
  flushed?(): Promise<void>;
  /** Absent where one direction cannot end alone. */
  closeWrite?(): Promise<void>;
  /** Present where closing could lose what was written: says goodbye, and awaits the peer's. */
  finish?(): Promise<void>;
  /** Never fails, and may be called twice. */
  close(): void | Promise<void>;
}

export interface ClientRequest extends Link {
  /** Hears of each write. Without it, and once the request has been sent, writes are dropped. */
  onWrite: ((receiver: Receiver, size: number) => void) | undefined;
  /** Sends `first` and then all that was written, and resolves at the end of the response. */
  send(first: Uint8Array | undefined, onResponse: () => void): Promise<void>;
  /** A new request to the same address. */
  next(): ClientRequest;
}

/** Its receiver is given no data, and hears only that the client has gone. */
export interface ServedRequest extends Link {
  /** The body, or a start of it that has `enough` bytes. */
  read(enough?: number): Promise<Uint8Array>;
  /** Sends what has been written, and from now on each write. Until then they gather. */
  stream(): void;
  /** Ends the response as a whole one. `close` alone breaks it off. */
  end(): void;
  /** Answers that no call has run, unless the response has begun. */
  decline(status: number, reason: string): void;
}

/** Lets a read loop wait while it is paused. */
export class Gate {
  /** Present while paused. */
  opened: Promise<void> | undefined = undefined;
  #open: (() => void) | undefined = undefined;

  setPaused(paused: boolean): void {
    if (paused) {
      this.opened ??= new Promise((resolve) => this.#open = resolve);
    } else {
      this.#open?.();
      this.#open = undefined;
      this.opened = undefined;
    }
  }
}
