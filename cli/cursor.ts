/** A place in MessagePack that is still arriving. It holds only the bytes just ahead. */

import { UnpackError } from "../codec/mod.ts";
import { concat, type Head, headAt, NEVER_VALID } from "./formats.ts";

/** A value up to this size is shown whole or not at all. A larger one is shown as it arrives. */
export const SMALL = 256 * 1024;

type Chunks = AsyncIterator<Uint8Array>;

export class Cursor {
  bytes: Uint8Array = new Uint8Array();
  at = 0;
  #origin = 0;
  readonly #chunks: Chunks;
  readonly #reopen: ((offset: number) => Chunks) | undefined;
  readonly #onRead: (() => Promise<void>) | undefined;
  /** What a look ahead took from input that cannot be read twice, the next chunk last. */
  #taken: Uint8Array[] = [];

  constructor(chunks: Chunks, reopen?: (offset: number) => Chunks, onRead?: () => Promise<void>) {
    this.#onRead = onRead;
    this.#chunks = chunks;
    this.#reopen = reopen;
  }

  get offset(): number {
    return this.#origin + this.at;
  }

  /** The number of bytes at hand. */
  get size(): number {
    return this.bytes.length - this.at;
  }

  async #next(): Promise<Uint8Array | undefined> {
    await this.#onRead?.();
    return this.#taken.pop() ?? (await this.#chunks.next()).value;
  }

  /** Reads another chunk. False at the end of the input. */
  async more(): Promise<boolean> {
    let chunk: Uint8Array | undefined;
    do chunk = await this.#next(); while (chunk?.length === 0);
    if (chunk === undefined) return false;
    this.#origin += this.at;
    this.bytes = concat([this.bytes.subarray(this.at), chunk]);
    this.at = 0;
    return true;
  }

  /** Reads another chunk of a value that is not over. */
  async need(): Promise<void> {
    if (await this.more()) return;
    const reason = "the data is truncated in the middle of a value";
    throw new UnpackError("truncated", this.offset + this.size, reason);
  }

  /** The next head, once all of it is at hand, and its payload too if that is small. */
  peek(): Head | undefined {
    if (this.bytes[this.at] === NEVER_VALID) {
      throw new UnpackError("malformed", this.offset, "byte 0xc1 is never valid");
    }
    const head = headAt(this.bytes, this.at);
    return head && (head.payload > SMALL || head.size + head.payload <= this.size)
      ? head
      : undefined;
  }

  /** Waits until `peek` has a head. */
  async head(): Promise<Head> {
    while (!this.peek()) await this.need();
    return this.peek()!;
  }

  take(size: number): Uint8Array {
    return this.bytes.subarray(this.at, this.at += size);
  }

  /** Takes `size` bytes, piece by piece. */
  async *pieces(size: number): AsyncGenerator<Uint8Array> {
    while (size > 0) {
      if (this.size === 0) await this.need();
      const piece = this.take(Math.min(size, this.size));
      size -= piece.length;
      yield piece;
    }
  }

  /** Lets `look` read on, and stays here. A file is read again; a pipe's bytes are kept. */
  async lookAhead<T>(look: (cursor: Cursor) => Promise<T>): Promise<T> {
    const kept: Uint8Array[] = [];
    const chunks = this.#reopen?.(this.offset + this.size) ?? {
      next: async () => {
        const value = await this.#next();
        if (value) kept.push(value);
        return { value, done: !value } as IteratorResult<Uint8Array>;
      },
    };
    const ahead = new Cursor(chunks);
    [ahead.bytes, ahead.at, ahead.#origin] = [this.bytes, this.at, this.#origin];
    try {
      return await look(ahead);
    } finally {
      this.#taken = this.#taken.concat(kept.reverse());
      await chunks.return?.();
    }
  }
}
