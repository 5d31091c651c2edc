/** Packs messages straight into the outgoing buffer. One that fails leaves no byte or export. */

import { PackFault } from "../../codec/internal.ts";
import type { BatchWriter } from "../../rpc/core/internal.ts";
import type { BusChannel } from "../bus_channel.ts";
import { INVOKE, type Name, RELEASE, SYMBOL } from "./messages.ts";
import { ValueWriter } from "./value_writer.ts";

/** Ruby's unpacker has a stack of 128, and its connection dies when that overflows. */
const RUBY_MAX_DEPTH = 120;

export interface Invocation {
  readonly id: number;
  readonly target: { readonly name: Name; readonly isText: boolean };
  readonly method: string;
  readonly args: readonly unknown[];
  readonly keywords: Record<string, unknown> | undefined;
  readonly hasBlock: boolean;
}

export class MessageWriter {
  readonly #writer: BatchWriter;
  readonly #channel: BusChannel;
  readonly #values: ValueWriter;
  readonly #maxDepth: number;

  constructor(channel: BusChannel) {
    const { writer } = channel;
    this.#writer = writer;
    this.#channel = channel;
    this.#values = new ValueWriter(writer.encoder, channel);
    this.#maxDepth = writer.encoder.maxDepth;
  }

  /** Returns false, with nothing written, if the call must wait until the peer is known. */
  invoke({ id, target, method, args, keywords, hasBlock }: Invocation): boolean {
    const encoder = this.#writer.encoder;
    const values = this.#values;
    const start = this.#begin();
    let at: number;
    let place: number | string = 0;
    try {
      at = values.name(target.name, target.isText, encoder.number(id, encoder.openExt(start)));
      at = values.text(SYMBOL, method, encoder.value(args.length + 1, at, 1));
      for (; place < args.length; place++) at = encoder.value(args[place], at, 1);
      if (keywords === undefined) {
        at = encoder.value(0, at, 1);
      } else {
        const keys = Object.keys(keywords);
        at = encoder.value(keys.length, at, 1);
        for (place of keys) at = encoder.value(keywords[place], values.text(SYMBOL, place, at), 1);
      }
      at = encoder.closeExt(INVOKE, start, encoder.value(hasBlock, at, 1));
    } catch (thrown) {
      const fault = PackFault.within(thrown, place, args);
      const error = this.#abandon(fault);
      if (values.undecided || (fault.tooDeep && this.#channel.isPackbus === undefined)) {
        return false;
      }
      throw error;
    }
    this.#commit(at, false);
    return true;
  }

  respond(type: number, id: number, result: unknown): void {
    const encoder = this.#writer.encoder;
    const start = this.#begin();
    let at: number;
    try {
      at = encoder.value(result, encoder.number(id, encoder.openExt(start)), 1);
      at = encoder.closeExt(type, start, at);
    } catch (thrown) {
      throw this.#abandon(thrown);
    }
    this.#commit(at, true);
  }

  /** Ruby logs a count as a stray message, so only packbus gets one. */
  release(name: number, count: number): void {
    const encoder = this.#writer.encoder;
    const start = this.#begin();
    let at = encoder.number(name, encoder.openExt(start));
    if (this.#channel.isPackbus) at = encoder.number(count, at);
    this.#commit(encoder.closeExt(RELEASE, start, at), true);
  }

  #begin(): number {
    const start = this.#writer.begin();
    const depth = this.#channel.isPackbus
      ? this.#maxDepth
      : Math.min(this.#maxDepth, RUBY_MAX_DEPTH);
    this.#writer.encoder.maxDepth = depth;
    this.#values.undecided = false;
    return start;
  }

  #abandon(thrown: unknown): Error {
    const error = this.#writer.abandon(thrown);
    this.#values.rollBack();
    return error;
  }

  #commit(end: number, isAnswer: boolean): void {
    try {
      this.#writer.commit(end, isAnswer);
    } catch (error) {
      this.#values.rollBack();
      throw error;
    }
    this.#values.keep();
  }
}
