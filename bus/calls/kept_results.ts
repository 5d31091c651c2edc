/** The callee's side of pipelining: results kept for the peer's calls that were sent before them. */

import { type ChunkReader, chunkReaderFor } from "../../codec/internal.ts";
import { ArgumentError, LimitError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../bus_channel.ts";
import { handleOf } from "../proxy.ts";
import { ImportHandle } from "../references/imports.ts";
import { Offer } from "../streams/offer.ts";
import { MessageParser } from "../wire/message_parser.ts";
import {
  FINISH,
  FIRST_REFERENCE,
  type Hold,
  type Message,
  type Name,
  NONE,
  Placeholder,
  releaseAll,
  RETURN,
  UNDEFINED,
} from "../wire/messages.ts";
import { DESCEND, mapValue } from "../wire/walk.ts";
import { inTurn, locate, select } from "./pipeline.ts";

/**
 * Reads an answer of our own as it would come back from the peer. So a dependent call can reach
 * nothing that the peer was not sent, and shares no data with the method that gave it.
 */
class Mirror extends MessageParser {
  offers: readonly Offer[] = NONE;

  protected override reference(_type: number, name: Name, isReaders: boolean): unknown {
    const { exports, imports, endpoint, dialect } = this.channel;
    if (typeof name === "string") {
      if (!isReaders) return this.returned(endpoint.bindings.get(name)!, name);
      return endpoint.namedImports.take(name, FIRST_REFERENCE, dialect!.exact).proxy;
    }
    if (exports.isOurs(name)) return this.returned(exports.get(name)!, name);
    const handle = imports.peek(name)!;
    handle.arrived();
    return this.hold(handle).proxy;
  }

  protected override signal(id: number): unknown {
    return this.channel.signals.offered(id);
  }

  protected override stream(_type: number, id: number): unknown {
    return this.offers.find((offer) => offer.id === id);
  }
}

/** One result. It is kept until the peer has had it, and every call that uses it has started. */
export class Kept {
  /** The answer, or else what the call failed with. */
  outcome: { answer?: Message; error?: unknown } | undefined = undefined;
  size = 0;
  /** A dependent call may take one of these streams, so they start only when none can. */
  offers: readonly Offer[] = NONE;
  readonly waiting: (() => void)[] = [];
  /** The call itself, the peer, and each dependent call. */
  users = 2;
  /** The calls on it that have not reached their target, and who waits for there to be none. */
  underWay = 0;
  onArrived: (() => void) | undefined = undefined;
}

export class KeptResults {
  readonly #channel: BusChannel;
  readonly #table = new Map<number, Kept>();
  /** The size of the results, and of the copies that running calls have of them. */
  #bytes = 0;
  #mirror: [ChunkReader, Mirror] | undefined = undefined;

  constructor(channel: BusChannel) {
    this.#channel = channel;
  }

  get size(): number {
    return this.#table.size;
  }

  open(id: number): Kept | undefined {
    if (this.#table.has(id) || this.size >= this.#channel.endpoint.settings.maxReferences) {
      return undefined;
    }
    const kept = new Kept();
    this.#table.set(id, kept);
    return kept;
  }

  /** Sends a result, and keeps it. */
  respond(kept: Kept, id: number, result: unknown): void {
    const [bytes, offers] = this.#channel.messages.respondAndCopy(RETURN, id, result);
    kept.offers = offers;
    try {
      this.#charge(kept.size = bytes.length);
      this.settle(kept, { answer: this.#read(bytes, offers) });
    } catch (error) {
      this.settle(kept, { error });
    }
  }

  #read(bytes: Uint8Array, offers: readonly Offer[]): Message {
    if (this.#mirror === undefined) {
      const { factory, codec } = this.#channel.endpoint.settings;
      const reader = chunkReaderFor(factory, codec);
      if (this.#channel.dialect!.exact) reader.decoder.undefinedAs = UNDEFINED;
      this.#mirror = [reader, new Mirror(this.#channel, reader.decoder)];
      this.#mirror[1].install();
    }
    const [reader, mirror] = this.#mirror;
    mirror.offers = offers;
    try {
      reader.feed(bytes);
      return reader.read() as Message;
    } finally {
      reader.reset();
      mirror.offers = NONE;
    }
  }

  #charge(size: number): void {
    const { maxQueuedBytes } = this.#channel.endpoint.settings;
    if ((this.#bytes += size) <= maxQueuedBytes) return;
    throw new LimitError(
      `Cannot use a pending result: those that are kept exceed maxQueuedBytes (${maxQueuedBytes}); await it`,
    );
  }

  settle(kept: Kept, outcome: Kept["outcome"]): void {
    if (kept.outcome !== undefined) return;
    kept.outcome = outcome;
    for (const resume of kept.waiting.splice(0)) inTurn(resume);
    this.#leave(kept);
  }

  /** The peer has had the result. It may ask to hear when the calls on it have reached it. */
  finish(id: number, asks: boolean): void {
    const kept = this.#table.get(id);
    this.#table.delete(id);
    const answer = () => asks && this.#channel.tell(FINISH, id, null);
    if (kept?.underWay) kept.onArrived = answer;
    else answer();
    if (kept !== undefined) this.#leave(kept);
  }

  #leave(kept: Kept): void {
    if (--kept.users > 0) return;
    this.#bytes -= kept.size;
    releaseAll(kept.outcome!.answer?.holds ?? NONE);
    for (const offer of kept.offers) offer.start();
  }

  /** Gathers the results that a call uses, and runs `onReady` once all are there or one has failed. */
  gather(message: Message, onReady: () => void): Inputs {
    const used = new Map<number, Kept>();
    let missing = 0;
    let isReady = false;
    const arrived = (kept: Kept) => {
      if (isReady || (--missing > 0 && kept.outcome!.answer)) return;
      isReady = true;
      onReady();
    };
    for (const { id } of message.placeholders) {
      const kept = this.#table.get(id);
      if (kept === undefined) {
        message.fault ??= new LimitError(
          "Cannot use a pending result: it is not kept, or maxReferences are; await it",
        );
      } else used.set(id, kept);
    }
    if (message.fault) used.clear();
    missing = used.size;
    // A call with a pending argument has no place in the order of calls.
    let target = message.placeholders.length === 1 && message.target
      ? used.get(message.target.id)
      : undefined;
    if (target) target.underWay++;
    for (const kept of used.values()) {
      kept.users++;
      if (kept.outcome === undefined) kept.waiting.push(() => arrived(kept));
      else inTurn(() => arrived(kept));
    }
    if (used.size === 0) onReady();
    let copied = 0;
    const charge = (size: number) => (copied += size, this.#charge(size));
    const delivered = () => {
      if (target && --target.underWay === 0) target.onArrived?.();
      target = undefined;
      for (const kept of used.values()) this.#leave(kept);
      used.clear();
    };
    const release = () => {
      delivered();
      this.#bytes -= copied;
      copied = 0;
    };
    return { fill: (holds) => fill(message, used, holds, charge), delivered, release };
  }

  close(): void {
    for (const id of this.#table.keys()) this.finish(id, false);
  }
}

/** The results that one call uses. */
export interface Inputs extends Hold {
  /** Puts them into its message, adds the holds that they bring, and gives its target if pending. */
  fill(holds: Hold[]): object | undefined;
  /** The call has reached its target. */
  delivered(): void;
}

/** Roughly what the copy of an object takes, without what it refers to. */
function sizeOf(part: object): number {
  if (ArrayBuffer.isView(part)) return part.byteLength;
  if (part instanceof Map || part instanceof Set) return 4 * (1 + part.size);
  return 4 * (1 + (Array.isArray(part) ? part : Object.keys(part)).length);
}

function fill(
  message: Message,
  used: Map<number, Kept>,
  holds: Hold[],
  charge: (size: number) => void,
): object | undefined {
  for (const { outcome } of used.values()) if (outcome && !outcome.answer) throw outcome.error;
  const find = ({ id, path }: Placeholder) => {
    const { result, returned } = used.get(id)!.outcome!.answer!;
    const isReference = (value: unknown) => returned?.has(value) || handleOf(value) !== undefined;
    const isClosed = (value: unknown) =>
      isReference(value) || value instanceof Offer || value instanceof AbortSignal;
    return { value: select(result, path, isClosed), returned, isReference, isClosed };
  };
  let left = message.placeholders.length - (message.target ? 1 : 0);
  const copy = (placeholder: Placeholder) => {
    const { value, isReference, returned } = find(placeholder);
    left--;
    return mapValue(value, (part) => {
      if (part instanceof Offer) return part.claim();
      if (!isReference(part)) {
        charge(sizeOf(part));
        return DESCEND;
      }
      const handle = handleOf(part);
      if (handle instanceof ImportHandle && !returned?.has(part)) {
        handle.arrived(), holds.push(handle);
      }
      return part;
    });
  };
  if (left > 0) {
    [message.args, message.keywords] = mapValue<[unknown[], object | undefined]>([
      message.args,
      message.keywords,
    ], (part) => {
      if (part instanceof Placeholder) return copy(part);
      return message.returned?.has(part) || handleOf(part) ? part : DESCEND;
    });
  }
  if (left > 0) {
    throw new ArgumentError(
      "Cannot use a pending result: it can lie only in arrays, plain objects, Maps and Sets",
    );
  }
  if (message.target === undefined) return undefined;
  const { value, returned, isReference, isClosed } = find(message.target);
  const [target, method] = locate(
    isClosed(value) && !isReference(value) ? {} : value,
    message.method,
    isReference,
  );
  message.method = method;
  message.name = returned?.get(target) ?? handleOf(target)?.name ?? 0;
  return target;
}
