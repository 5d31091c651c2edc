/** Packs the values that the bus adds to MessagePack, and keeps track of what a message lends. */

import {
  closeExt,
  type Encoder,
  type EncoderHook,
  Ext,
  messageOf,
  openExt,
  PackFault,
} from "../../../codec/internal.ts";
import { NEEDS_WEB_SOCKET, type OpenParcel } from "../../../rpc/core/internal.ts";
import { isWorkerd } from "../../../rpc/transport/internal.ts";
import { FIRST_REFERENCE, isReserved, ITERABLE, NONE } from "../../wire/messages.ts";
import type { BusOutgoingCall } from "../calls/outgoing_call.ts";
import type { BusChannel } from "../channel.ts";
import type { Dialect } from "../dialect.ts";
import { isRegistered, type ValueKinds } from "./kinds.ts";

/** Something that a message gives the peer the use of, if that message is sent. */
export interface Loan {
  /** The extension type and the id that it was written as, where `claim` is present. */
  readonly type?: number;
  readonly id?: number;
  /** Its message is on its way. */
  start?(): void;
  /** Its message could not be sent. */
  withdraw?(): void;
  /** What a call in this process gets for it, in the peer's place. Only before `start`. */
  claim?(): unknown;
}

/** What to do for a call that cannot be packed yet. It gives what `OutgoingCall.send` does. */
export type Postponement = (call: BusOutgoingCall, channel: BusChannel) => boolean;

const STAY_IN_QUEUE: Postponement = () => false;

/** What to send in place of the built-in objects that programs try most, by their tags. */
const INSTEAD: [tag: RegExp, advice: string][] = [
  [/^Promise$/, "await it first"],
  [/^(FormData|URLSearchParams|\w+ Iterator|Iterator Helper)$/, "spread it into an array"],
];

export function tagOf(value: object): string | undefined {
  const tag = (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  if (tag !== undefined || !isWorkerd) return tag;
  // With a compatibility date before late 2024, workerd's own classes have no tag.
  const name = value.constructor?.name;
  return Reflect.get(globalThis, name) === value.constructor ? name : undefined;
}

export class ValueWriter implements EncoderHook {
  readonly advice = "or pass it by reference, as a Controller or with connection.proxy()";
  readonly encoder: Encoder;
  readonly channel: BusChannel;
  /** The type of the answer being packed. */
  answerType: number | undefined = undefined;
  /** The call being packed, while the value at hand is one of its arguments. */
  call: BusOutgoingCall | undefined = undefined;
  /** Set when packing has failed only because it is too early. */
  postponement: Postponement | undefined = undefined;
  /** What goes beside the message being packed. */
  parcel: OpenParcel | undefined = undefined;
  /** Whether this end keeps a copy of that message, from which calls may claim its loans. */
  isKept = false;
  /** The errors around the value at hand. */
  readonly errorsAround: Error[] = [];
  readonly #kinds: ValueKinds;
  readonly #maxDepth: number;
  readonly #loans: Loan[] = [];

  constructor(channel: BusChannel) {
    this.encoder = channel.writer.encoder;
    this.channel = channel;
    this.#kinds = channel.endpoint.settings.kinds;
    this.#maxDepth = this.encoder.maxDepth;
    this.encoder.extend(this.encoder.types, this);
    this.configure();
  }

  /** Follows the channel's dialect. */
  configure(): void {
    const { dialect, endpoint } = this.channel;
    this.encoder.maxDepth = Math.min(this.#maxDepth, dialect.maxDepth);
    for (const feature of endpoint.settings.parts.features) feature.configureWriter?.(this);
  }

  begin(answerType: number | undefined, call: BusOutgoingCall | undefined): void {
    this.answerType = answerType;
    this.call = call;
    this.postponement = undefined;
    this.encoder.sawUndefined = false;
  }

  /** The message was queued. Gives its loans, to be started. */
  finish(): readonly Loan[] {
    this.#forget();
    return this.#loans.length === 0 ? NONE : this.#loans.splice(0);
  }

  /** The message will not be sent. */
  abandon(): void {
    this.#forget();
    this.#withdrawFrom(0);
  }

  #forget(): void {
    this.call = this.parcel = undefined;
    this.isKept = false;
  }

  #withdrawFrom(index: number): void {
    for (const loan of this.#loans.splice(index)) loan.withdraw?.();
  }

  lend(loan: Loan): void {
    this.#loans.push(loan);
  }

  /** Whether the option `convert` has a form for a value, which then comes before a feature's. */
  isConverted(value: object): boolean {
    return this.channel.endpoint.settings.codec?.convert?.(value) !== undefined;
  }

  /** Takes over the loan of the value that has just been written. */
  takeLoan(): Loan {
    return this.#loans.pop()!;
  }

  /** Gives the fault to throw, so that the call is packed again later. */
  postpone(postponement: Postponement): PackFault {
    this.postponement = postponement;
    return new PackFault("value", "it must wait");
  }

  postponeUntilPeerIsKnown(): void {
    if (!this.channel.isPeerKnown) this.postponement = STAY_IN_QUEUE;
  }

  /** The peer's dialect. Until that is known, the call is postponed. */
  requireDialect(): Dialect {
    if (!this.channel.isPeerKnown) throw this.postpone(STAY_IN_QUEUE);
    return this.channel.dialect;
  }

  claimsPlain(object: object): boolean {
    return this.#kinds.claimsPlain(object);
  }

  write(value: unknown, at: number, depth: number): number {
    if (Object(value) !== value && typeof value !== "bigint") return -1;
    const { types } = this.encoder;
    const end = this.#kinds.of(value as object, types, this)?.write(this, value, at, depth) ?? -1;
    if (end >= 0 || typeof value !== "object" || ArrayBuffer.isView(value)) return end;
    const isUsers = "toMsgpack" in value! || isRegistered(value, types);
    const reason = isUsers ? undefined : this.#objectionTo(value!);
    return reason === undefined ? -1 : this.encoder.refuse(value, at, depth, reason);
  }

  /** Why a value must not be left to the codec. */
  #objectionTo(value: object): string | undefined {
    if (value instanceof Ext && isReserved(value.type)) {
      throw new PackFault("Ext", `type ${value.type} is the bus's own`);
    }
    const tag = tagOf(value);
    const instead = typeof tag === "string" ? INSTEAD.find(([tags]) => tags.test(tag)) : undefined;
    return instead?.[1] ?? this.channel.dialect.objectionTo?.(value, this);
  }

  /** Writes a reference to an object under a temporary name. A `shape` above 0 follows the name. */
  export(type: number, object: object, at: number, depth: number, shape = 0): number {
    const { encoder, channel } = this;
    encoder.checkDepth(depth + 1);
    if (channel.link.isRequest && channel.endpoint.isClient) {
      throw new PackFault("a callback or a reference", NEEDS_WEB_SOCKET);
    }
    if (type === ITERABLE) {
      this.requireDialect();
      if (channel.featureFor(ITERABLE) === undefined) type = FIRST_REFERENCE;
    }
    const name = channel.exports.add(object);
    this.lend({ withdraw: () => channel.exports.takeBack(name) });
    let end = encoder.number(name, openExt(encoder, at));
    if (shape > 0) end = encoder.value(shape, end, 0);
    return closeExt(encoder, type, at, end);
  }

  /** Writes a value that must not fail its message, as an error's field must not hide the error. */
  valueOrText(value: unknown, at: number, depth: number, asMessage = false): number {
    const { call } = this;
    const lentBefore = this.#loans.length;
    this.call = undefined;
    try {
      return this.encoder.value(value, at, depth);
    } catch (thrown) {
      this.#withdrawFrom(lentBefore);
      const why = asMessage ? messageOf(value) : `[${PackFault.from(thrown).toError().message}]`;
      return this.encoder.value(why, at, depth);
    } finally {
      this.call = call;
    }
  }
}
