/** Packs the three messages of MessagePack-RPC straight into a channel's outgoing buffer. */

import type { BatchWriter } from "./core/internal.ts";

export const REQUEST = 0;
export const RESPONSE = 1;
export const NOTIFICATION = 2;

/** How any message can begin: an array 32 header, but for its last byte. */
export const COMMON_START: readonly number[] = [0xdd, 0, 0, 0];

export class MessageWriter {
  readonly #writer: BatchWriter;
  /** How many bytes of the next message have gone ahead of it. */
  #ahead = 0;

  constructor(writer: BatchWriter) {
    this.#writer = writer;
  }

  /** A request, or a notification if it has no id. */
  call(id: number | undefined, method: string, params: readonly unknown[]): void {
    const writer = this.#writer;
    const encoder = writer.encoder;
    let at = writer.begin();
    try {
      at = this.#header(at, id === undefined ? 3 : 4);
      encoder.bytes[at++] = id === undefined ? NOTIFICATION : REQUEST;
      if (id !== undefined) at = encoder.number(id, at);
      at = encoder.string(method, at);
      encoder.ensure(at, 0);
      at = encoder.array(params, at, 2);
    } catch (error) {
      throw writer.abandon(error);
    }
    writer.commit(at, false);
    this.#ahead = 0;
  }

  respond(id: number | bigint, error: unknown, result: unknown): void {
    const writer = this.#writer;
    const encoder = writer.encoder;
    let at = writer.begin();
    try {
      at = this.#header(at, 4);
      encoder.bytes[at++] = RESPONSE;
      at = encoder.value(result, encoder.value(error, encoder.value(id, at, 1), 1), 1);
    } catch (thrown) {
      throw writer.abandon(thrown);
    }
    writer.commit(at, true);
    this.#ahead = 0;
  }

  /** Sends one more byte of `COMMON_START` ahead of the next message. */
  probe(): void {
    const at = this.#writer.begin();
    this.#writer.encoder.bytes[at] = COMMON_START[this.#ahead++]!;
    this.#writer.commit(at + 1, true);
  }

  #header(at: number, length: number): number {
    const bytes = this.#writer.encoder.bytes;
    if (this.#ahead > 0) {
      for (const byte of COMMON_START.slice(this.#ahead)) bytes[at++] = byte;
    }
    bytes[at] = this.#ahead > 0 ? length : 0x90 | length;
    return at + 1;
  }
}
