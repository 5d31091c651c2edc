/** The table of the streams that are open on one link, and its caps. */

import { LimitError, MalformedMessageError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../bus_channel.ts";
import { CANCEL, FAIL, type Hold, type Message, READABLE } from "../wire/messages.ts";
import { Inflow } from "./inflow.ts";
import { Offer } from "./offer.ts";
import { Outflow } from "./outflow.ts";
import { streamFor } from "./taken.ts";
import { FIRST_ITEMS } from "./window.ts";

export class Streams {
  readonly channel: BusChannel;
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
    this.spareBytes = channel.endpoint.settings.maxQueuedBytes;
    this.#nextId = channel.endpoint.isClient ? -1 : -2;
  }

  get size(): number {
    return this.#flows.size;
  }

  /** The number that this end began, or that the peer did. */
  count(ours: boolean): number {
    return this.#counts[+(ours === this.channel.endpoint.isClient)]!;
  }

  hasRoom(ours: boolean): boolean {
    return this.count(ours) < this.channel.endpoint.settings.maxStreams;
  }

  inflow(id: number, firstItems: number, readAhead?: number): Inflow {
    return this.#add(id, new Inflow(this, id, firstItems, readAhead));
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
    this.channel.checkIdle();
    return true;
  }

  #full(action: string): Error {
    const { maxStreams } = this.channel.endpoint.settings;
    return new LimitError(`Cannot ${action} a stream: maxStreams (${maxStreams}) are open`);
  }

  offer(stream: object, type: number): Offer {
    if (!this.hasRoom(true)) throw this.#full("send");
    return new Offer(this, (this.#nextId -= 2) + 2, stream, type);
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

  /** For a reason that cannot be packed, the peer gets the error that says so. */
  tell(type: number, id: number, value: unknown): void {
    this.channel.tell(type, id, value, (error) => error);
  }

  close(reason: Error): void {
    for (const flow of this.#flows.values()) flow.stop(reason);
  }
}
