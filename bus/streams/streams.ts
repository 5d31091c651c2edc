/** The table of the streams that are open on one link, and its caps. */

import { limitOption } from "../../codec/internal.ts";
import { LimitError, MalformedMessageError, StreamClosedError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../core/channel.ts";
import type { ConnectionOptions } from "../core/connection.ts";
import type { LinkState } from "../core/feature.ts";
import { CANCEL, FAIL, type Hold, type Message, READABLE } from "../wire/messages.ts";
import type { Consumer } from "./consumer.ts";
import { Inflow } from "./inflow.ts";
import { Offer } from "./offer.ts";
import { Outflow } from "./outflow.ts";
import { Pacer } from "./pace.ts";
import { streamFor } from "./received.ts";
import { FIRST_BYTES, FIRST_ITEMS } from "./window.ts";

export const FEATURE_NAME = "streams";

export function maxStreamsOf(options: ConnectionOptions): number {
  return limitOption("maxStreams", options.maxStreams, 1024);
}

export class Streams implements LinkState {
  readonly channel: BusChannel;
  readonly pacer: Pacer;
  readonly maxStreams: number;
  /** What the windows may still grow by, all together. */
  spareBytes: number;
  unreadBytes = 0;
  /** A call's loop goes by the call's id, and other streams by negative ones. */
  readonly #flows = new Map<number, Inflow | Outflow>();
  /** How many of them each end began, by the parity of their ids. */
  readonly #counts = [0, 0];
  #nextId: number;

  constructor(channel: BusChannel) {
    this.channel = channel;
    this.pacer = new Pacer(channel.writer);
    this.maxStreams = maxStreamsOf(channel.endpoint.settings.options);
    this.spareBytes = channel.endpoint.settings.maxQueuedBytes;
    this.#nextId = channel.endpoint.isClient ? -1 : -2;
  }

  get isActive(): boolean {
    return this.#flows.size > 0;
  }

  /** The number that this end began. */
  get exports(): number {
    return this.#counts[this.channel.endpoint.isClient ? 1 : 0]!;
  }

  /** The number that the peer did. */
  get imports(): number {
    return this.#flows.size - this.exports;
  }

  hasRoom(ours: boolean): boolean {
    return (ours ? this.exports : this.imports) < this.maxStreams;
  }

  inflow(id: number, firstItems: number, loop?: Consumer): Inflow {
    return this.#add(id, new Inflow(this, id, firstItems, loop));
  }

  outflow(id: number, firstItems: number): Outflow {
    return this.#add(id, new Outflow(this, id, firstItems));
  }

  #add<Flow extends Inflow | Outflow>(id: number, flow: Flow): Flow {
    this.#flows.set(id, flow);
    this.#counts[id & 1]!++;
    // Reading must go on, or a call that reads this stream could wait for ever.
    if (this.channel.paused) queueMicrotask(() => this.channel.admission.pump());
    return flow;
  }

  /** Tells whether it was open. */
  remove(id: number): boolean {
    if (!this.#flows.delete(id)) return false;
    this.#counts[id & 1]!--;
    if (this.channel.link.isRequest) this.channel.setPaused(false);
    this.channel.checkIdle();
    return true;
  }

  #full(action: string): Error {
    return new LimitError(`Cannot ${action} a stream: maxStreams (${this.maxStreams}) are open`);
  }

  offer(stream: object, type: number): Offer {
    if (!this.hasRoom(true)) throw this.#full("send");
    const id = this.#nextId;
    this.#nextId -= 2;
    return new Offer(this, id, stream, type);
  }

  /** Makes the stream that the peer has offered. */
  take(type: number, id: number): Hold & { stream: object } {
    if (id >= 0 || (id & 1) === (this.#nextId & 1) || this.#flows.has(id)) {
      throw new MalformedMessageError("Cannot take a stream: its id is not the peer's to use");
    }
    if (!this.hasRoom(false)) {
      const error = this.#full("take");
      this.tell(type === READABLE ? CANCEL : FAIL, id, error);
      throw error;
    }
    return streamFor(
      type === READABLE ? this.inflow(id, FIRST_ITEMS) : this.outflow(id, FIRST_ITEMS),
    );
  }

  /** Handles one of a stream's messages, and returns whether its values were delivered. */
  receive(message: Message, size: number): boolean {
    return this.#flows.get(message.id)?.receive(message, size) ?? false;
  }

  /** Stops reading a response that runs ahead, unless something waits for what lies further on. */
  regulate(): void {
    if (this.unreadBytes < FIRST_BYTES) return;
    let waitingCalls = this.channel.calls;
    for (const flow of this.#flows.values()) {
      if (!(flow instanceof Inflow)) continue;
      if (flow.inbox.waiting > 0) return;
      if (flow.isLoop) waitingCalls--;
    }
    this.channel.setPaused(waitingCalls === 0);
  }

  /** Why a stream in a response can take no more. A request's body has a cap of its own. */
  overflow(): Error | undefined {
    const { isClient, settings: { maxQueuedBytes } } = this.channel.endpoint;
    if (!isClient || this.unreadBytes <= maxQueuedBytes) return undefined;
    const advice = "read the streams of one request together, or call in separate turns";
    return new LimitError(
      `Cannot take an item: maxQueuedBytes (${maxQueuedBytes}) are unread; ${advice}`,
    );
  }

  requestEnded(): void {
    for (const flow of this.#flows.values()) {
      if (flow instanceof Inflow) flow.stop(new StreamClosedError("The upload was cut short"));
    }
  }

  /** For a reason that cannot be packed, the peer gets the error that says so. */
  tell(type: number, id: number, value: unknown): void {
    this.channel.tell(type, id, value, (error) => error);
  }

  close(reason: Error): void {
    for (const flow of this.#flows.values()) flow.stop(reason);
  }
}
