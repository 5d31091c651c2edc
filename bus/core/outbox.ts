/** Packs messages straight into the outgoing buffer. One that fails leaves no byte and no loan. */

import { PackFault } from "../../codec/internal.ts";
import type { BatchWriter } from "../../rpc/core/internal.ts";
import { GREETING_NAME } from "../wire/greeting.ts";
import {
  closeInvoke,
  openInvoke,
  writeAnswer,
  writeName,
  writeRelease,
} from "../wire/message_writer.ts";
import { type Entry, ITEM, NONE } from "../wire/messages.ts";
import type { BusOutgoingCall } from "./calls/outgoing_call.ts";
import type { BusChannel } from "./channel.ts";
import { type Loan, type Postponement, ValueWriter } from "./values/value_writer.ts";

function startAll(loans: readonly Loan[]): void {
  if (loans === NONE) return;
  for (const loan of loans) loan.start?.();
}

export class Outbox {
  readonly values: ValueWriter;
  readonly #writer: BatchWriter;
  readonly #channel: BusChannel;

  constructor(channel: BusChannel) {
    this.#writer = channel.writer;
    this.#channel = channel;
    this.values = new ValueWriter(channel);
  }

  /** Sends a call. If one of its values cannot be written yet, it sends nothing and says so. */
  invoke(call: BusOutgoingCall): Postponement | undefined {
    const { values } = this;
    const { encoder } = values;
    const start = this.#begin(undefined, call);
    let end: number;
    try {
      const keywords = call.hasKeywords ? this.#keywordsOf(call) : undefined;
      const args = keywords ? call.args.slice(0, -1) : call.args;
      const at = call.target.writeAsTarget(values, openInvoke(encoder, call.id, start));
      end = closeInvoke(encoder, call, args, keywords ?? NONE, start, at);
      // The form of `undefined` depends on the peer.
      if (encoder.sawUndefined) values.requireDialect();
    } catch (thrown) {
      if (thrown instanceof PackFault && thrown.tooDeep) values.postponeUntilPeerIsKnown();
      const error = this.#abandon(thrown);
      if (values.postponement !== undefined) return values.postponement;
      throw error;
    }
    startAll(this.#commit(end, false));
  }

  #keywordsOf({ args, endpoint }: BusOutgoingCall): Entry[] | undefined {
    const [feature] = endpoint.settings.having("keywords");
    return feature?.keywords.toEntries(args.at(-1) as object, this.values);
  }

  /** Calls the object that only packbus has, outside the table of calls. */
  greet(id: number, method: string, argument: unknown): void {
    this.#commit(this.#packGreeting(id, method, argument), false);
  }

  /** The first message as bytes, which it does not send. */
  greetingApart(hello: object): Uint8Array {
    const { encoder } = this.values;
    const end = this.#packGreeting(0, "hello", hello);
    encoder.busy = false;
    return encoder.bytes.slice(encoder.position, end);
  }

  #packGreeting(id: number, method: string, argument: unknown): number {
    const { encoder } = this.values;
    const start = this.#begin(undefined, undefined);
    try {
      const at = writeName(encoder, GREETING_NAME, false, openInvoke(encoder, id, start));
      return closeInvoke(encoder, { method, flags: 0 }, [argument], NONE, start, at);
    } catch (thrown) {
      throw this.#abandon(thrown);
    }
  }

  /** Sends any message of an id and a value, and returns its size. */
  answer(type: number, id: number, value: unknown): number {
    const start = this.values.encoder.position;
    const end = this.#pack(type, id, value);
    startAll(this.#commit(end, type !== ITEM));
    return end - start;
  }

  /** The same, but it gives a copy of the message, and leaves its loans for the caller to start. */
  answerAndCopy(type: number, id: number, value: unknown): [Uint8Array, readonly Loan[]] {
    const { encoder } = this.values;
    this.values.isKept = true;
    const end = this.#pack(type, id, value);
    const bytes = encoder.bytes.slice(encoder.position, end);
    return [bytes, this.#commit(end, true)];
  }

  release(name: number, count: number): void {
    const start = this.#begin(undefined, undefined);
    const told = this.#channel.dialect.countsReleases ? count : undefined;
    this.#commit(writeRelease(this.values.encoder, name, told, start), true);
  }

  #pack(type: number, id: number, value: unknown): number {
    const start = this.#begin(type, undefined);
    try {
      return writeAnswer(this.values.encoder, type, id, value, start);
    } catch (thrown) {
      throw this.#abandon(thrown);
    }
  }

  #begin(type: number | undefined, call: BusOutgoingCall | undefined): number {
    const start = this.#writer.begin();
    this.values.begin(type, call);
    return start;
  }

  #abandon(thrown: unknown): Error {
    const error = this.#writer.abandon(thrown);
    this.values.abandon();
    return error;
  }

  #commit(end: number, isAnswer: boolean): readonly Loan[] {
    try {
      this.#writer.commit(end, isAnswer, this.values.parcel);
    } catch (error) {
      this.values.abandon();
      throw error;
    }
    return this.values.finish();
  }
}
