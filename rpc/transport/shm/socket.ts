/** A socket whose first bytes are read by hand, before a receiver gets the rest. */

import { type LargeBins, Slab } from "../../../codec/internal.ts";
import { LimitError } from "../errors.ts";
import type { Link, Receiver } from "../link.ts";

/** What a server may send before it comes to the client's question. */
const MAX_HEARD = 64 << 20;

type Reader = Pick<Receiver, "data" | "end">;

export class Socket implements Link {
  readonly remoteAddress: string;
  readonly largeBins: LargeBins | undefined;
  /** What has arrived while there is no receiver. */
  heard: Uint8Array = new Uint8Array();
  readonly #link: Link;
  #reader: Reader | undefined = undefined;
  #ended: { error: unknown } | undefined = undefined;
  #changed: (() => void) | undefined = undefined;

  constructor(link: Link) {
    this.remoteAddress = link.remoteAddress;
    this.largeBins = link.largeBins;
    this.#link = link;
    const reader: Reader = {
      data: (chunk, size) =>
        this.#reader ? this.#reader.data(chunk, size) : this.#keep(chunk, size),
      end: (error) => this.#reader ? this.#reader.end(error) : this.#end(error),
    };
    link.start(reader as Receiver);
  }

  /** Reads on until `isEnough` is true. False if the socket ends first. */
  async until(isEnough: (heard: Uint8Array) => boolean): Promise<boolean> {
    while (!isEnough(this.heard)) {
      if (this.#ended) return false;
      this.setPaused(false);
      await new Promise<void>((resolve) => this.#changed = resolve);
    }
    return true;
  }

  #keep(chunk: Uint8Array | Slab, size: number): void {
    this.setPaused(true);
    const before = this.heard;
    const length = before.length + size;
    if (length > MAX_HEARD) {
      return this.#end(new LimitError(`Cannot read from ${this.remoteAddress}: it never answers`));
    }
    const fits = before.byteOffset + length <= before.buffer.byteLength;
    this.heard = fits
      ? new Uint8Array(before.buffer, before.byteOffset, length)
      : new Uint8Array(length * 2).subarray(0, length);
    if (!fits) this.heard.set(before);
    this.heard.set((chunk instanceof Slab ? chunk.bytes : chunk).subarray(0, size), before.length);
    this.#changed?.();
  }

  #end(error: unknown): void {
    this.#ended ??= { error };
    this.#changed?.();
  }

  /** Gives up what was heard so far. */
  take(): Uint8Array {
    const { heard } = this;
    this.heard = new Uint8Array();
    return heard;
  }

  start(reader: Reader): void {
    // Later, since a channel's set-up comes before its first message.
    Promise.resolve().then(() => {
      if (!this.#ended) this.#reader = reader;
      this.setPaused(false);
      const heard = this.take();
      if (heard.length > 0) reader.data(heard, heard.length);
      if (this.#ended) reader.end(this.#ended.error);
    });
  }

  setPaused(paused: boolean): void {
    this.#link.setPaused!(paused);
  }

  write(bytes: Uint8Array): Promise<void> {
    return this.#link.write(bytes);
  }

  closeWrite(): Promise<void> {
    return this.#link.closeWrite!();
  }

  close(): void | Promise<void> {
    return this.#link.close();
  }
}
