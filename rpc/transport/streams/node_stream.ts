/** A Node stream as a link: a socket of ours, or any Duplex of the user's. */

import type { Duplex } from "node:stream";
import { isUint8Array, LargeBins } from "../../../codec/internal.ts";
import { MalformedMessageError } from "../errors.ts";
import { type EventBuffer, isDeno, within } from "../internal.ts";
import type { Link, Receiver } from "../link.ts";

export class NodeLink implements Link {
  certificate: object | undefined = undefined;
  readonly remoteAddress: string;
  readonly largeBins = new LargeBins();
  readonly #stream: Duplex;
  #receiver: Receiver | undefined;
  #ended: { error: unknown } | undefined;

  constructor(stream: Duplex, remoteAddress: string) {
    this.#stream = stream;
    this.remoteAddress = remoteAddress;
    const end = (error?: unknown) => {
      if (this.#ended) return;
      this.#ended = { error };
      this.#receiver?.end(error);
    };
    stream.on("error", end).on("end", () => end()).on("close", () => end());
    if (stream.destroyed || stream.readableEnded) end(stream.errored ?? undefined);
    this.#pauseBeneath(true);
  }

  start(receiver: Receiver): void {
    if (this.#ended) return queueMicrotask(() => receiver.end(this.#ended!.error));
    this.#receiver = receiver;
    this.#stream.on("data", (bytes: unknown) => {
      if (isUint8Array(bytes)) this.deliver(receiver, bytes);
      else receiver.end(new MalformedMessageError("Cannot read a stream that gives no bytes"));
    });
    this.setPaused(false);
  }

  protected deliver(receiver: Receiver, bytes: Uint8Array): void {
    receiver.data(bytes, bytes.length);
  }

  protected get isPaused(): boolean {
    return this.#stream.isPaused();
  }

  setPaused(paused: boolean): void {
    if (paused) this.#stream.pause();
    else this.#stream.resume();
    this.#pauseBeneath(paused);
  }

  /** Deno's TLS goes on reading the socket beneath it, into memory, however long it is paused. */
  #pauseBeneath(paused: boolean): void {
    const beneath = isDeno && "encrypted" in this.#stream && Object(this.#stream)._handle?._parent;
    if (beneath) beneath[paused ? "readStop" : "readStart"]?.();
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#stream.write(bytes, (error) => error ? reject(error) : resolve());
    });
  }

  closeWrite(): Promise<void> {
    return new Promise((resolve) => this.#stream.end(resolve));
  }

  close(): Promise<void> | void {
    if (this.#stream.destroyed) return;
    return new Promise((resolve) => this.#stream.once("close", () => resolve()).destroy());
  }
}

/** Unlike a socket, any stream may keep a chunk, answer within a write, and close in silence. */
class DuplexLink extends NodeLink {
  readonly #stream: Duplex;

  constructor(stream: Duplex) {
    super(stream, "stream:");
    this.#stream = stream;
  }

  override async write(bytes: Uint8Array): Promise<void> {
    const copy = bytes.slice();
    // An answer from within the write must not reach a caller that is still sending.
    await Promise.resolve();
    await super.write(copy);
  }

  override async close(): Promise<void> {
    const stream = this.#stream;
    // Destroying one end of a pair tells the other nothing, so it first gets a turn to end.
    if (stream.writable) await within(0, this.closeWrite());
    stream.destroy();
  }
}

export function dial(
  stream: Duplex & { setNoDelay?(on: boolean): void },
  _options: unknown,
  _signal: unknown,
  events?: EventBuffer,
): Link {
  events!.stop();
  stream.setNoDelay?.(true);
  return new DuplexLink(stream);
}
