/** Keeps a message until the Blobs in it have arrived whole, and those behind it in their order. */

import { PING, Queue } from "../../rpc/core/internal.ts";
import { LimitError, MalformedMessageError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../core/channel.ts";
import type { Backlog, LinkState } from "../core/feature.ts";
import { COPY, mapParts } from "../core/values/copy.ts";
import { CLOSE, CREDIT, INVOKE, type Message, releaseAll } from "../wire/messages.ts";

/** The Blobs of one message may have this many times `maxQueuedBytes`. */
const BLOB_SHARE = 4;

/** Stands in a message for a value that can be made only of a whole body. */
export class Unfinished {
  readonly reader: ReadableStreamDefaultReader<unknown>;
  readonly make: (chunks: Uint8Array<ArrayBuffer>[]) => unknown;

  constructor(body: ReadableStream, make: Unfinished["make"]) {
    this.reader = body.getReader();
    this.make = make;
  }
}

interface Waiting {
  readonly message: Message;
  readonly size: number;
  readonly parts: readonly Unfinished[];
}

export class Arrivals implements Backlog, LinkState {
  isActive = false;
  emptied: Promise<void> = Promise.resolve();
  readonly #channel: BusChannel;
  readonly #queue = new Queue<Waiting>();
  /** The last that waits under each id. */
  readonly #lastOf = new Map<number, Waiting>();
  /** Those of the message that is being read. */
  #parts: Unfinished[] = [];
  #bytes = 0;

  constructor(channel: BusChannel) {
    this.#channel = channel;
  }

  add(part: Unfinished): Unfinished {
    this.#parts.push(part);
    this.#channel.backlog = this;
    return part;
  }

  take(message: Message, size: number): boolean {
    const { type, id, method } = message;
    const parts = this.#parts.splice(0);
    const earlier = this.#lastOf.get(id);
    // The bodies that we wait for are streams, and those of the peer need our credit.
    const mayPass = type === CREDIT || method === PING || (id < 0 && earlier === undefined);
    if (parts.length === 0 && (mayPass || !this.isActive)) return false;
    if (type === CLOSE && earlier?.message.type === INVOKE) {
      stop(earlier, new DOMException("The caller gave up on this call", "AbortError"));
    }
    const waiting = { message, size, parts };
    this.#queue.push(waiting);
    this.#lastOf.set(id, waiting);
    this.#bytes += size + message.extraSize;
    if (this.#bytes > this.#limit) this.#channel.fail(this.#tooMuch("what waits behind a Blob"));
    if (!this.isActive) this.emptied = this.#deliverAll();
    return true;
  }

  get #limit(): number {
    return this.#channel.endpoint.settings.maxQueuedBytes * BLOB_SHARE;
  }

  #tooMuch(what: string): Error {
    const limit = `${BLOB_SHARE} times maxQueuedBytes`;
    return new LimitError(`Cannot take ${what}: it exceeds ${limit}; send the Blob's stream()`);
  }

  async #deliverAll(): Promise<void> {
    const channel = this.#channel;
    this.isActive = true;
    while (this.#queue.size > 0) {
      const waiting = this.#queue.shift()!;
      const { message, size, parts } = waiting;
      this.#bytes -= size + message.extraSize;
      if (parts.length > 0) await this.#finish(waiting).catch((error) => stop(waiting, error));
      if (this.#lastOf.get(message.id) === waiting) this.#lastOf.delete(message.id);
      if (channel.open) channel.endpoint.settings.context.run(() => this.#deliver(waiting));
      else releaseAll(message.holds);
    }
    this.isActive = false;
    channel.backlog = undefined;
    channel.checkIdle();
  }

  #deliver({ message, size }: Waiting): void {
    const problem = this.#channel.deliver(message, size);
    if (problem) this.#channel.fail(new MalformedMessageError(`Cannot take a message: ${problem}`));
  }

  /** Reads each body, and puts what is made of it in its place. */
  async #finish({ message, parts }: Waiting): Promise<void> {
    const made = new Map<unknown, unknown>();
    for (const part of parts) made.set(part, part.make(await this.#read(part, message)));
    const { args, keywords, result } = message;
    const values = [args, keywords, result] as const;
    const { settings } = this.#channel.endpoint;
    [message.args, message.keywords, message.result] = mapParts(settings, values, (part) => {
      const value = made.get(part);
      return made.delete(part) ? value : COPY;
    });
    if (made.size === 0) return;
    throw new TypeError("Cannot take a Blob: it can lie only in arrays, objects, Maps and Sets");
  }

  async #read({ reader }: Unfinished, message: Message): Promise<Uint8Array<ArrayBuffer>[]> {
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    while (true) {
      if (message.fault) throw message.fault;
      const { done, value } = await reader.read();
      if (done) return chunks;
      if (!ArrayBuffer.isView(value)) {
        throw new MalformedMessageError("Cannot take a Blob of no bytes");
      }
      // A small chunk takes more heap than its bytes.
      message.extraSize += Math.max(value.byteLength, 256);
      if (message.extraSize > this.#limit) throw this.#tooMuch("a Blob");
      chunks.push(value as Uint8Array<ArrayBuffer>);
    }
  }

  /** The bodies fail with the link, which empties the queue. */
  close(): void {}
}

/** Fails a message's call alone. */
function stop({ message, parts }: Waiting, error: Error): void {
  message.fault ??= error ?? new MalformedMessageError("Cannot take a Blob: its content failed");
  for (const { reader } of parts) reader.cancel(error).catch(() => {});
}
