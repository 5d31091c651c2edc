/** A pair of web streams. */

import { Gate, type Link, type Receiver } from "./link.ts";
import type { StreamPair } from "./target.ts";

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
    this.#read(receiver).then(() => receiver.end(), (error) => receiver.end(error));
  }

  async #read(receiver: Receiver): Promise<void> {
    for (let next; !(next = await this.#reader.read()).done;) {
      receiver.data(next.value, next.value.length);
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
