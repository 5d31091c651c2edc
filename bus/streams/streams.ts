/** The streams that are open on one link, from their offer to their end. */

import { LimitError, MalformedMessageError, StreamClosedError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../bus_channel.ts";
import {
  CANCEL,
  CREDIT,
  END,
  FAIL,
  type Hold,
  ITEM,
  type Message,
  READABLE,
} from "../wire/messages.ts";
import { Inflow } from "./inflow.ts";
import {
  asWebStream,
  discardStream,
  readableOf,
  type Sink,
  sinkOf,
  sourceOf,
  sourcesBehind,
} from "./local.ts";
import { Outflow } from "./outflow.ts";
import { FIRST_BYTES, FIRST_ITEMS } from "./window.ts";

/** Ends the streams that their holders have dropped. */
const collected = new FinalizationRegistry<() => void>((end) => end());

const dropped = () => new StreamClosedError("Cannot go on: the peer let go of the stream");

/** A stream of ours in a message. It is left untouched until that message is on its way. */
export class Offer {
  readonly id: number;
  readonly stream: object;
  readonly #type: number;
  readonly #streams: Streams;
  readonly #flow: Inflow | Outflow;
  #claimed: object | undefined = undefined;

  constructor(streams: Streams, id: number, stream: object, type: number) {
    this.#streams = streams;
    this.id = id;
    this.stream = stream;
    this.#type = type;
    this.#flow = type === READABLE
      ? streams.outflow(id, FIRST_ITEMS)
      : streams.inflow(id, FIRST_ITEMS);
  }

  start(): void {
    if (this.#claimed !== undefined) return;
    const flow = this.#flow;
    const work = async () =>
      await (flow instanceof Outflow
        ? flow.pump(sourceOf(this.stream))
        : pour(flow, sinkOf(this.stream)));
    work().then(() => this.#end(END, null), (error) => this.#fail(error));
  }

  withdraw(): void {
    this.#streams.remove(this.id);
  }

  /** Keeps the stream in this process, for a call that takes it from a pending result. */
  claim(): object {
    if (this.#claimed === undefined) {
      this.#fail(new TypeError("Cannot use the stream: another call has taken it"));
    }
    return this.#claimed ??= asWebStream(this.stream, this.#type);
  }

  #fail(error: unknown): void {
    if (this.#flow instanceof Inflow) this.#flow.return(error);
    this.#end(FAIL, error);
  }

  #end(type: number, outcome: unknown): void {
    const flow = this.#flow;
    this.withdraw();
    if (flow instanceof Inflow || flow.stopped === undefined) {
      this.#streams.channel.tell(type, this.id, outcome, (error) => error);
    }
  }
}

/** Writes what the peer sends into a sink of ours. */
async function pour(inflow: Inflow, sink: Sink): Promise<void> {
  sink.closed.catch((error) => inflow.return(error));
  for (;;) {
    const step = await inflow.next().catch(async (error) => {
      await sink.abort(error);
      throw error;
    });
    if (step.done) return void await sink.close();
    await sink.write(step.value);
  }
}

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

  get roundTrip(): number {
    return this.channel.roundTrip;
  }

  /** The number that this end began, or that the peer did. */
  count(ours: boolean): number {
    return this.#counts[+(ours === this.channel.endpoint.isClient)]!;
  }

  hasRoom(ours: boolean): boolean {
    return this.count(ours) < this.channel.endpoint.settings.maxStreams;
  }

  get size(): number {
    return this.#flows.size;
  }

  inflow(id: number, firstItems: number, readAhead?: number): Inflow {
    return this.#add(id, new Inflow(this, id, firstItems, readAhead));
  }

  outflow(id: number, firstItems: number, timeout?: number): Outflow {
    return this.#add(id, new Outflow(this.channel, id, firstItems, timeout));
  }

  #add<Flow extends Inflow | Outflow>(id: number, flow: Flow): Flow {
    this.#flows.set(id, flow);
    this.#counts[id & 1]!++;
    // Reading must go on, or a call that reads this stream could wait for ever.
    if (this.channel.paused) queueMicrotask(() => this.channel.admission.pump());
    return flow;
  }

  remove(id: number): void {
    if (!this.#flows.delete(id)) return;
    this.#counts[id & 1]!--;
    this.channel.checkIdle();
  }

  #full(action: string): Error {
    const { maxStreams } = this.channel.endpoint.settings;
    return new LimitError(`Cannot ${action} a stream: maxStreams (${maxStreams}) are open`);
  }

  offer(stream: object, type: number): Offer {
    if (!this.hasRoom(true)) throw this.#full("send");
    return new Offer(this, (this.#nextId -= 2) + 2, stream, type);
  }

  /** Makes the stream that the peer has offered. Releasing it ends it, unless it is in use. */
  take(type: number, id: number): Hold & { stream: object } {
    if (id >= 0 || (id & 1) === (this.#nextId & 1) || this.#flows.has(id)) {
      throw new MalformedMessageError("Cannot take a stream: its id is not the peer's to use");
    }
    if (!this.hasRoom(false)) {
      const error = this.#full("take");
      this.channel.tell(type === READABLE ? CANCEL : FAIL, id, error);
      throw error;
    }
    const stream = type === READABLE ? this.#readable(id) : this.#writable(id);
    const release = () => discardStream(stream, dropped());
    Object.defineProperty(stream, Symbol.dispose ?? Symbol.for("Symbol.dispose"), {
      value: release,
    });
    return { stream, release };
  }

  #readable(id: number): object {
    const inflow = this.inflow(id, FIRST_ITEMS);
    const stream = readableOf(inflow);
    sourcesBehind.set(stream, inflow);
    collected.register(stream, () => inflow.return(dropped()));
    return stream;
  }

  #writable(id: number): object {
    const outflow = this.outflow(id, FIRST_ITEMS);
    const abort = (reason: unknown) => {
      if (outflow.stopped === undefined) this.channel.tell(FAIL, id, reason, (error) => error);
      this.remove(id);
      outflow.stop(reason);
    };
    const stream = new WritableStream({
      start(controller): void {
        outflow.onStop = failing(new WeakRef(controller));
        // A write that waits for credit would hold the abort back.
        controller.signal?.addEventListener("abort", aborting(new WeakRef(controller), abort));
      },
      async write(item): Promise<void> {
        try {
          await outflow.send(item);
        } catch (error) {
          abort(error);
          throw error;
        }
      },
      close: () =>
        new Promise<void>((resolve, reject) => {
          outflow.onEnd = resolve;
          outflow.onStop = reject;
          this.channel.tell(END, id, null);
        }),
      abort,
    });
    collected.register(stream, () => abort(dropped()));
    return stream;
  }

  /** Handles one of a stream's messages, and returns whether its values were delivered. */
  receive(message: Message, size: number): boolean {
    const { type, id, result, fault } = message;
    const flow = this.#flows.get(id);
    if (flow instanceof Inflow) {
      if (type === ITEM) return this.#push(flow, message, size);
      if (id > 0 || (type !== END && type !== FAIL)) return false;
      flow.end(fault ?? result, type === FAIL || fault !== undefined);
      return type === FAIL && !fault;
    }
    if (flow === undefined || type === ITEM) return false;
    if (type === CREDIT) {
      const [items, bytes] = Array.isArray(result)
        ? result.map((count) => Object(count) === count ? 0 : Number(count))
        : [];
      if (items! >= 0 && bytes! >= 0) flow.grant(items!, bytes!);
      return false;
    }
    if (id > 0 || (type === END && flow.onEnd === undefined)) return false;
    this.remove(id);
    if (type === END) flow.onEnd!();
    flow.stop(fault ?? result);
    return type !== END && !fault;
  }

  #push(inflow: Inflow, message: Message, size: number): boolean {
    const { channel } = this;
    const { maxQueuedBytes } = channel.endpoint.settings;
    // Each stream may overshoot its window by one item, and these must not add up.
    const most = this.size * FIRST_BYTES + maxQueuedBytes + channel.reader.decoder.limits.bytes;
    let error = message.fault;
    if (this.unreadBytes > most) {
      error ??= new LimitError(
        `Cannot take an item: streams hold over maxQueuedBytes (${maxQueuedBytes}) unread`,
      );
    }
    if (error === undefined && inflow.push(message, size)) return true;
    error ??= new MalformedMessageError("Cannot take an item: the peer had no credit for it");
    if (inflow.call !== undefined) channel.endpoint.calls.fail(inflow.call, error);
    else channel.tell(CANCEL, message.id, error);
    inflow.end(error, true);
    return false;
  }

  close(reason: Error): void {
    for (const [id, flow] of this.#flows) {
      this.remove(id);
      if (flow instanceof Inflow) flow.end(reason, true);
      else flow.stop(reason);
    }
  }
}

/** These hold a stream weakly, so that one which its user has dropped can be collected. */
type Weak = WeakRef<WritableStreamDefaultController>;
const failing = (controller: Weak) => (reason: unknown) => controller.deref()?.error(reason);
const aborting = (controller: Weak, abort: (reason: unknown) => void) => () => {
  const { reason } = controller.deref()!.signal;
  queueMicrotask(() => abort(reason));
};
