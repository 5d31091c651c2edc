/** Packs the three messages of MessagePack-RPC straight into a channel's outgoing buffer. */

import type { BatchWriter } from "./core/internal.ts";
import { HeadStart } from "./head_start.ts";

export const REQUEST = 0;
export const RESPONSE = 1;
export const NOTIFICATION = 2;

export class MessageWriter {
  readonly ahead: HeadStart = new HeadStart();
  readonly #writer: BatchWriter;

  constructor(writer: BatchWriter) {
    this.#writer = writer;
  }

  /** A request, or a notification if it has no id. */
  call(id: number | undefined, method: string, params: readonly unknown[]): void {
    const writer = this.#writer;
    const encoder = writer.encoder;
    // A response has begun, and so ends as one to a request that the peer never made.
    if (this.ahead.isResponse) this.respond(this.ahead.unusedId, null, null);
    let at = writer.begin();
    try {
      at = encoder.string(method, this.#start(at, id === undefined ? NOTIFICATION : REQUEST, id));
      encoder.ensure(at, 0);
      at = encoder.array(params, at, 2);
    } catch (error) {
      throw writer.abandon(error);
    }
    writer.commit(at, false);
    this.ahead.sent = 0;
    writer.hurry();
  }

  respond(id: number | bigint, error: unknown, result: unknown): void {
    const writer = this.#writer;
    const encoder = writer.encoder;
    let at = writer.begin();
    try {
      at = encoder.value(result, encoder.value(error, this.#start(at, RESPONSE, id), 1), 1);
    } catch (thrown) {
      throw writer.abandon(thrown);
    }
    writer.commit(at, true);
    this.ahead.sent = 0;
  }

  /** Sends one more byte ahead of the next message. */
  probe(): void {
    const byte = this.ahead.next();
    if (byte === undefined) return;
    const at = this.#writer.begin();
    this.#writer.encoder.bytes[at] = byte;
    this.#writer.commit(at + 1, true);
  }

  /** Writes the header, the type and the id, but for what has gone ahead. */
  #start(at: number, type: number, id: number | bigint | undefined): number {
    const encoder = this.#writer.encoder;
    const length = id === undefined ? 3 : 4;
    if (this.ahead.sent === 0) {
      encoder.bytes[at++] = 0x90 | length;
      encoder.bytes[at++] = type;
    } else {
      const { bytes, hasId } = this.ahead.rest(length, type, id);
      for (const byte of bytes) encoder.bytes[at++] = byte;
      if (hasId) return at;
    }
    if (typeof id === "number") return encoder.number(id, at);
    return id === undefined ? at : encoder.value(id, at, 1);
  }
}
