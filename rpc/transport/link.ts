/** What each transport gives the rest: a link, which is a pipe of bytes to one peer. */

import type { Slab } from "../../codec/internal.ts";

export interface Receiver {
  /** Whether a call from the peer is running. */
  readonly isBusy: boolean;
  /** The first `size` bytes are valid during the call. A slab is read where it lies. */
  data(chunk: Uint8Array | Slab, size: number): void;
  /** Called once. With no error, the peer has finished writing. */
  end(error?: unknown): void;
}

export interface Link {
  readonly remoteAddress: string;
  /** Set where each write is one datagram, which may be lost: the most bytes that one can hold. */
  readonly maxDatagram?: number;
  start(receiver: Receiver): void;
  /** Absent where the peer cannot be held back. */
  setPaused?(paused: boolean): void;
  /** Writes all of `bytes`, which the caller reuses once this settles. A datagram, or up to 256 KiB. */
  write(bytes: Uint8Array): Promise<void>;
  /** Present where a write settles early: resolves once those so far have left this process. */
  flushed?(): Promise<void>;
  /** Absent where one direction cannot end alone. */
  closeWrite?(): Promise<void>;
  /** Present where closing could lose what was written: says goodbye, and awaits the peer's. */
  finish?(): Promise<void>;
  /** Never fails, and may be called twice. */
  close(): void | Promise<void>;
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
      this.opened = this.#open = undefined;
    }
  }
}
