/** Packs messages straight into the outgoing buffer. One that fails leaves no byte or export. */

import { closeExt, openExt, PackFault } from "../../codec/internal.ts";
import type { BatchWriter } from "../../rpc/core/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import type { PendingHandle } from "../calls/pipeline.ts";
import { entriesOf } from "../ruby/keys.ts";
import type { Offer } from "../streams/offer.ts";
import { BLOCK, ERROR, INVOKE, ITEM, type Name, NONE, RELEASE, SYMBOL } from "./messages.ts";
import { ValueWriter } from "./value_writer.ts";

/** Ruby's unpacker has a stack of 128, and its connection dies when that overflows. */
const RUBY_MAX_DEPTH = 120;

export interface Invocation {
  readonly id: number;
  readonly method: string;
  readonly args: readonly unknown[];
  readonly keywords: object | undefined;
  readonly flags: number;
}

/** The one byte that ends an Invoke. */
export function flagByte(flags: number): number {
  return flags > BLOCK ? flags : 0xc2 + flags;
}

function startAll(offers: readonly Offer[]): void {
  if (offers !== NONE) { for (const offer of offers) offer.start(); }
}

export class MessageWriter {
  readonly values: ValueWriter;
  readonly #writer: BatchWriter;
  readonly #channel: BusChannel;
  readonly #maxDepth: number;
  readonly #uses: PendingHandle[] = [];

  constructor(channel: BusChannel) {
    this.#writer = channel.writer;
    this.#channel = channel;
    this.values = new ValueWriter(channel);
    this.#maxDepth = channel.writer.encoder.maxDepth;
  }

  /**
   * Returns the pending results that the call uses. If it must wait, nothing is written, the result
   * is undefined, and `values.awaits` says what for.
   */
  invoke(
    call: Invocation,
    target: Name | PendingHandle,
    isText: boolean,
  ): readonly PendingHandle[] | undefined {
    const { args, keywords } = call;
    const encoder = this.#writer.encoder;
    const { values } = this;
    const { dialect } = this.#channel;
    const start = this.#begin();
    const uses = values.uses = this.#uses;
    let at: number;
    let place: unknown = 0;
    try {
      const isLast = keywords instanceof Map && !values.takesKeywords(keywords);
      at = encoder.number(call.id, openExt(encoder, start));
      at = typeof target === "object"
        ? values.pending(target, at, 1)
        : values.name(target, isText, at);
      at = values.text(SYMBOL, call.method, encoder.value(args.length + (isLast ? 2 : 1), at, 1));
      for (let index = 0; index < args.length; place = ++index) {
        at = encoder.value(args[index], at, 1);
      }
      if (isLast) at = encoder.value(keywords, at, 1);
      const entries = keywords === undefined || isLast ? NONE : entriesOf(keywords);
      at = encoder.value(entries.length, at, 1);
      for (const [key, value] of entries) {
        place = Object(key).name ?? key;
        at = encoder.value(value, encoder.value(key, at, 1), 1);
      }
      encoder.ensure(at, 0);
      encoder.bytes[at] = flagByte(call.flags);
      at = closeExt(encoder, INVOKE, start, at + 1);
      if (dialect === undefined && encoder.sawUndefined) {
        values.awaits = "greeting";
        throw undefined;
      }
    } catch (thrown) {
      const fault = PackFault.within(thrown, place, args);
      const error = this.#abandon(fault);
      if (fault.tooDeep && dialect === undefined) values.awaits = "greeting";
      if (values.awaits !== undefined) return undefined;
      throw error;
    }
    const used = uses.length === 0 ? NONE : uses.splice(0);
    startAll(this.#commit(at, false));
    return used;
  }

  /** Sends any message of an id and a value, and returns its size. */
  respond(type: number, id: number, result: unknown): number {
    const start = this.#writer.encoder.position;
    const end = this.#pack(type, id, result);
    startAll(this.#commit(end, type !== ITEM));
    return end - start;
  }

  /** The same, but it gives a copy of the message, and leaves its streams for the caller to start. */
  respondAndCopy(type: number, id: number, result: unknown): [Uint8Array, readonly Offer[]] {
    const { encoder } = this.#writer;
    const end = this.#pack(type, id, result);
    const bytes = encoder.bytes.slice(encoder.position, end);
    return [bytes, this.#commit(end, true)];
  }

  /** Ruby logs a count as a stray message, so only packbus gets one. */
  release(name: number, count: number): void {
    const encoder = this.#writer.encoder;
    const start = this.#begin();
    let at = encoder.number(name, openExt(encoder, start));
    if (this.#channel.dialect?.isPackbus) at = encoder.number(count, at);
    this.#commit(closeExt(encoder, RELEASE, start, at), true);
  }

  #pack(type: number, id: number, result: unknown): number {
    const encoder = this.#writer.encoder;
    const start = this.#begin();
    this.values.exceptions.isRaising = type === ERROR;
    try {
      const at = encoder.value(result, encoder.number(id, openExt(encoder, start)), 1);
      return closeExt(encoder, type, start, at);
    } catch (thrown) {
      throw this.#abandon(thrown);
    }
  }

  #begin(): number {
    const start = this.#writer.begin();
    const { encoder } = this.#writer;
    const isPackbus = this.#channel.dialect?.isPackbus;
    encoder.maxDepth = isPackbus ? this.#maxDepth : Math.min(this.#maxDepth, RUBY_MAX_DEPTH);
    encoder.sawUndefined = this.values.exceptions.isRaising = false;
    this.values.awaits = this.values.uses = undefined;
    return start;
  }

  #abandon(thrown: unknown): Error {
    const error = this.#writer.abandon(thrown);
    this.values.rollBack();
    this.#uses.length = 0;
    return error;
  }

  #commit(end: number, isAnswer: boolean): readonly Offer[] {
    try {
      this.#writer.commit(end, isAnswer);
    } catch (error) {
      this.values.rollBack();
      throw error;
    }
    return this.values.keep();
  }
}
