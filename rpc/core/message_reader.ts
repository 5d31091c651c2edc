/** Cuts the bytes from a link into messages, and hands each to the channel. */

import {
  type ChunkReader,
  decodeLeniently,
  type Decoder,
  hex,
  quote,
  Slab,
  UnpackError,
} from "../../codec/internal.ts";
import {
  LimitError,
  MalformedMessageError,
  StreamClosedError,
  type TransportError,
} from "../transport/mod.ts";
import type { Channel } from "./channel.ts";

const SHOWN_BYTES = 32;

export class MessageReader {
  readonly decoder: Decoder;
  /** Whether a whole message has come. */
  hasRead = false;
  readonly #chunks: ChunkReader;
  readonly #channel: Channel;
  readonly #from: string;

  constructor(chunks: ChunkReader, channel: Channel) {
    this.#chunks = chunks;
    this.#channel = channel;
    this.#from = channel.link.remoteAddress;
    this.decoder = chunks.decoder;
    this.decoder.tolerant = true;
    channel.link.largeBins?.attach(chunks, channel);
  }

  /** Delivers each message that `chunk` completes, and returns the fault that stopped it. */
  feed(chunk: Uint8Array | Slab, size: number, isDatagram: boolean): TransportError | undefined {
    const chunks = this.#chunks;
    const { largeBins } = this.decoder;
    const bytes = chunk instanceof Slab ? chunk.bytes : chunk;
    // Finishing a message by itself lets those that follow be read where they lie.
    const start = largeBins !== undefined && chunks.size > 0 ? largeBins.fill(bytes, size) : 0;
    let fault = start > 0 ? this.#deliver(bytes, start, isDatagram) : undefined;
    let isLent = false;
    if (fault === undefined && start < size) {
      isLent = chunk instanceof Slab && chunks.lend(chunk, start, size);
      if (!isLent) chunks.feed(bytes.subarray(start, size));
      fault = this.#deliver(bytes, size, isDatagram);
    }
    if (fault !== undefined || !this.#channel.open) {
      chunks.reset();
    } else if (chunks.size > 0) {
      largeBins?.look();
      if (isLent) chunks.keepRest();
    }
    return fault;
  }

  /** Delivers the messages that are whole. The last to be fed were the first `size` of `bytes`. */
  #deliver(bytes: Uint8Array, size: number, isDatagram: boolean): TransportError | undefined {
    const chunks = this.#chunks;
    const decoder = this.decoder;
    let fault: TransportError | undefined;
    while (fault === undefined && chunks.size > 0 && this.#channel.open) {
      const before = chunks.size;
      let problem: string | undefined;
      try {
        const first = decoder.bytes[decoder.position]!;
        if (!this.#channel.startsMessage(first)) {
          problem = `this is not the start of a message${this.hasRead ? "" : likelyCause(first)}`;
        } else if (chunks.hasValue) {
          decoder.refusal = undefined;
          const message = chunks.read();
          this.hasRead = true;
          // Where peers share a link, a second message could pass for another peer's.
          problem = chunks.size > 0 && this.#channel.link.sharedLimits
            ? "more follows the message"
            : this.#channel.receive(message, before - chunks.size, decoder.refusal);
        } else if (isDatagram) {
          problem = "the datagram ends inside a message";
        } else {
          break;
        }
      } catch (cause) {
        const tooBig = cause instanceof UnpackError && cause.code === "limit";
        const text = `Cannot read from ${this.#from}: ${(cause as Error).message}`;
        fault = new (tooBig ? LimitError : MalformedMessageError)(text, { cause });
      }
      if (problem !== undefined) {
        const shown = show(bytes.subarray(Math.max(size - before, 0), size));
        fault = new MalformedMessageError(`Cannot read from ${this.#from}: ${problem}: ${shown}`);
      }
    }
    return fault;
  }

  /** The fault, if the input has ended inside a message. */
  end(): TransportError | undefined {
    if (this.#chunks.size === 0) return undefined;
    const { bytes, position, end } = this.decoder;
    const shown = show(bytes.subarray(position, end));
    return new StreamClosedError(
      `Cannot read from ${this.#from}: it ends inside a message: ${shown}`,
    );
  }
}

/** What a peer speaks whose very first byte is this, and is none of our protocol's. */
function likelyCause(byte: number): string {
  if (byte >= 0xc7 && byte <= 0xc9) return " (the peer speaks the bus, and this end RPC)";
  if (byte === 0x93 || byte === 0x94) return " (the peer speaks RPC, and this end the bus)";
  if (byte === 0x15 || byte === 0x16) return " (the peer may speak TLS: use tls://)";
  return "GHP".includes(String.fromCharCode(byte)) ? " (the peer may speak HTTP: use ws://)" : "";
}

function show(bytes: Uint8Array): string {
  const start = bytes.subarray(0, SHOWN_BYTES);
  return `${hex(start)} (${quote(decodeLeniently(start))})`;
}
