/** A pair of web streams as a link. If they are a spawned child's, its exit ends the link too. */

import { isUint8Array } from "../../../codec/internal.ts";
import { MalformedMessageError } from "../errors.ts";
import { within } from "../internal.ts";
import { Gate, type Link, type Receiver } from "../link.ts";
import type { StreamPair } from "../target.ts";
import { EXIT_MS, exits, LAST_OUTPUT_MS } from "./exit.ts";

class StreamLink extends Gate implements Link {
  readonly remoteAddress = "stream:";
  readonly #pair: StreamPair;
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  #closed: Promise<void> | undefined;

  constructor(pair: StreamPair) {
    super();
    this.#pair = pair;
    this.#reader = pair.readable.getReader();
    this.#writer = pair.writable.getWriter();
  }

  start(receiver: Receiver): void {
    const exit = exits.get(this.#pair.readable);
    const reading = this.#read(receiver);
    reading.then(async () => {
      const hasExited = exit && await within(EXIT_MS, exit);
      receiver.end(hasExited ? await exit : undefined);
    }, (error) => receiver.end(error));
    // A grandchild may keep the pipe open, so the end of the output cannot be awaited.
    exit?.then(async (error) => {
      if (error === undefined) return;
      // The time for its last output runs only while we read.
      while (true) {
        await this.opened;
        const isRead = await within(LAST_OUTPUT_MS, reading);
        if (isRead || this.opened === undefined) break;
      }
      receiver.end(error);
    });
  }

  async #read(receiver: Receiver): Promise<void> {
    while (true) {
      const { done, value } = await this.#reader.read();
      if (done) return;
      if (!isUint8Array(value)) {
        throw new MalformedMessageError("Cannot read a stream that gives no bytes");
      }
      receiver.data(value, value.length);
      if (this.opened !== undefined) await this.opened;
    }
  }

  write(bytes: Uint8Array): Promise<void> {
    // A stream may keep a chunk after its write has resolved.
    return this.#writer.write(bytes.slice());
  }

  closeWrite(): Promise<void> {
    return this.#writer.close();
  }

  close(): Promise<void> {
    return this.#closed ??= (async () => {
      this.setPaused(false);
      // Not awaited: a stream whose other end has stopped reading never finishes closing.
      Promise.allSettled([this.#writer.close(), this.#reader.cancel()]);
      await this.#pair.close?.();
    })().catch(() => {});
  }
}

export function dial(pair: StreamPair): Link {
  return new StreamLink(pair);
}
