/** RPC's link: one NATS message for each of ours, with reply subjects to match the answers. */

import { pack } from "../../../codec/mod.ts";
import {
  AddressError,
  ConnectionRefusedError,
  LimitError,
  MalformedMessageError,
  StreamClosedError,
} from "../errors.ts";
import type { Link, Receiver } from "../link.ts";
import { type Broker, type Denial, failure, isBounce, MARK, replyOf } from "./broker.ts";
import type { NatsMessageLike, NatsSubscriptionLike } from "./connection.ts";
import * as wire from "./envelope.ts";

/** The most to buffer, with an allowance for each message, while the `admit` hook decides. */
const MAX_EARLY_BYTES = 8 << 20;
/** The ids that we give the peer's requests. 0 is a ping's. */
const LAST_ID = 2 ** 30;
const PONG = pack([wire.RESPONSE, 0, null, null]);
const GOODBYE = pack([wire.NOTIFICATION, "packbus.close", []]);

/** What differs between a caller's link and an instance's. */
export interface CallLinkOptions {
  readonly remoteAddress: string;
  /** Where requests and notifications go. Absent where they have nowhere to go. */
  readonly subject?: string;
  /** Why no request can go there. */
  readonly refusal?: string;
  /** A caller's: where every instance listens. */
  readonly everyone?: string;
  /** These four are an instance's. */
  readonly sharedLimits?: object;
  readonly tally?: Link["tally"];
  readonly report?: (error: Error) => void;
  /** Called once or twice, when the link takes no more messages. */
  readonly onClose?: () => void;
}

/** The inbox of the packbus session that sent a message. Empty for any other client. */
export function senderOf(reply: string): string {
  const dot = reply.lastIndexOf(".");
  return reply.lastIndexOf(MARK, dot - 1) < 0 ? "" : reply.slice(0, dot);
}

/** A reply subject without its last token, which differs from call to call. */
function inboxOf(reply: string): string {
  return reply.replace(/\.[^.]*$/, "");
}

export function isGoodbye(reply: string): boolean {
  return reply.endsWith(".close") && senderOf(reply) !== "";
}

/**
 * Its inbox takes the answer to call N at `.N`, what becomes of a notification at `.note`, and the
 * peer's own calls at `.call`.
 */
export class CallLink implements Link {
  readonly remoteAddress: string;
  readonly limitName = "NATS's max_payload is";
  readonly sharedLimits: object;
  readonly tally: Link["tally"];
  receiver: Receiver | undefined = undefined;
  /** Set by each message, either way. */
  active = true;
  readonly #broker: Broker;
  readonly #options: CallLinkOptions;
  readonly #inbox: string;
  readonly #unwatch: () => void;
  /** The requests that we have yet to answer. Callers choose their ids alone, so we give new ones. */
  readonly #asked = new Map<number, { reply: string; id: number[] }>();
  #lastId = 0;
  #subscription: NatsSubscriptionLike | undefined = undefined;
  /** Present until the messages that came before the start have been delivered. */
  #early: [Uint8Array, string][] | undefined = [];
  #earlyBytes = 0;
  /** Where the last answer went. */
  #lastReply = "";
  #sent = 0;
  #isConfirming = false;
  #isClosed = false;
  /** What the peer's calls fail with, if `authenticate` has refused it. */
  #refusal: Error | undefined = undefined;

  constructor(broker: Broker, options: CallLinkOptions) {
    this.remoteAddress = options.remoteAddress;
    this.sharedLimits = options.sharedLimits ?? this;
    this.tally = options.tally;
    this.#broker = broker;
    this.#options = options;
    this.#inbox = broker.newInbox();
    this.#unwatch = broker.watch({
      onTrouble: (reason) =>
        reason instanceof AddressError ? this.receiver?.end(reason) : this.#interrupt(reason),
      onDenial: (denial) => this.#denied(denial),
    });
  }

  get maxDatagram(): number {
    return this.#broker.maxPayload;
  }

  start(receiver: Receiver): void {
    this.receiver = receiver;
    queueMicrotask(() => {
      const early = this.#early;
      this.#early = undefined;
      for (const [bytes, reply] of early ?? []) this.take(bytes, reply);
    });
  }

  /** Takes what the peer sent of its own accord. */
  take(bytes: Uint8Array, reply: string): void {
    this.active = true;
    if (this.#isClosed) {
      return this.#refuse(bytes, reply, this.#refusal ?? this.#notStarted("it turned you away"));
    }
    if (this.#early !== undefined) return this.#buffer(bytes, reply);
    const receiver = this.receiver!;
    const envelope = wire.envelopeOf(bytes);
    if (envelope === undefined || envelope.type === wire.RESPONSE) {
      const error = this.#unreadable("a request or notification");
      receiver.report(error);
      return this.#refuse(bytes, reply, error);
    }
    if (envelope.type === wire.NOTIFICATION) {
      return void (isGoodbye(reply) ? receiver.end() : receiver.data(bytes, bytes.length));
    }
    // A caller's link has many instances for its peer, so it could not tell whose ping a pong is for.
    if (envelope.id === 0 && reply.endsWith(".0") && senderOf(reply) !== "") {
      return void this.#broker.publish(reply, PONG);
    }
    do {
      this.#lastId = this.#lastId % LAST_ID + 1;
    } while (this.#asked.has(this.#lastId));
    const id = this.#lastId;
    this.#asked.set(id, { reply, id: wire.idOf(bytes, envelope) });
    const request = wire.withId(bytes, envelope, wire.uint32(id));
    const fault = receiver.data(request, request.length);
    if (fault && this.#asked.delete(id)) this.#refuse(bytes, reply, fault);
  }

  #buffer(bytes: Uint8Array, reply: string): void {
    if (this.#earlyBytes < MAX_EARLY_BYTES) {
      this.#earlyBytes += bytes.length + 256;
      this.#early!.push([new Uint8Array(bytes), reply]);
    } else {
      const error = this.#notStarted("it has yet to admit you");
      this.#options.report?.(error);
      this.#refuse(bytes, reply, error);
    }
  }

  /** Answers a request, or what may have been meant as one. */
  #refuse(bytes: Uint8Array, reply: string, error: Error): void {
    const envelope = wire.envelopeOf(bytes);
    if (reply === "" || (envelope && envelope.type !== wire.REQUEST)) return;
    const id = envelope ? wire.idOf(bytes, envelope) : [0];
    this.#broker.publish(reply, wire.errorResponse(id, error));
  }

  write(bytes: Uint8Array): Promise<void> {
    this.active = true;
    const envelope = wire.envelopeOf(bytes)!;
    if (envelope.type === wire.RESPONSE) return this.#answer(bytes, envelope);
    const isRequest = envelope.type === wire.REQUEST;
    const { subject, refusal } = this.#options;
    const reason = subject === undefined || (isRequest && refusal !== undefined)
      ? new AddressError(refusal!)
      : this.#send(subject, bytes.slice(), isRequest ? envelope.id : "note");
    // The call counts as sent only once this has returned.
    if (reason) queueMicrotask(() => this.#undelivered(isRequest ? envelope.id : NaN, reason));
    return this.#broker.room();
  }

  #send(subject: string, bytes: Uint8Array, token: number | string): Error | undefined {
    this.#subscription ??= this.#broker.subscribe(
      `${this.#inbox}.*`,
      (message) => this.#hear(message),
      (error) => {
        // The request has gone out, and only its answer cannot come.
        this.#interrupt(error);
        this.receiver!.end(error);
      },
    );
    this.#sent++;
    return this.#broker.request(subject, bytes, `${this.#inbox}.${token}`);
  }

  #answer(bytes: Uint8Array, envelope: wire.Envelope): Promise<void> {
    const broker = this.#broker;
    if (broker.outage.opened) return broker.outage.opened.then(() => this.#answer(bytes, envelope));
    const asked = this.#asked.get(envelope.id);
    this.#asked.delete(envelope.id);
    if (asked?.reply) {
      this.#lastReply = asked.reply;
      const answer = wire.withId(bytes, envelope, asked.id);
      // The caller's id may be longer than ours.
      const fits = answer.length <= broker.maxPayload;
      broker.publish(asked.reply, fits ? answer : wire.errorResponse(asked.id, this.#tooLong()));
    }
    return broker.room();
  }

  #hear(message: NatsMessageLike): void {
    const token = message.subject.slice(this.#inbox.length + 1);
    if (token === "call") return this.take(message.data, replyOf(message));
    const id = Number(token);
    if (isBounce(message)) {
      const isInstance = this.#options.sharedLimits !== undefined;
      if (isInstance) return this.receiver!.end(new Error("the caller has gone"));
      return this.#undelivered(id, new ConnectionRefusedError("no instance is listening"));
    }
    if (Number.isNaN(id)) return;
    const { data } = message;
    const envelope = wire.envelopeOf(data);
    if (envelope?.type !== wire.RESPONSE) return this.#fail(id, this.#unreadable("a response"));
    // The subject says whose answer this is, whatever id a foreign server has put in it.
    const isSame = envelope.id === id && data[envelope.idStart]! < 0xd0;
    const answer = isSame ? data : wire.withId(data, envelope, wire.uint32(id));
    const fault = this.receiver!.data(answer, answer.length);
    if (fault) this.#fail(id, fault);
  }

  #denied({ subject, error, reply }: Denial): void {
    if (reply?.startsWith(`${this.#inbox}.`)) {
      this.#undelivered(Number(reply.slice(this.#inbox.length + 1)), error);
      this.#interruptEarlierCalls(error);
    } else if (reply === undefined && inboxOf(subject) === inboxOf(this.#lastReply)) {
      // The caller cannot be told, and will time out.
      this.receiver?.report(failure(`answer ${this.remoteAddress}`, error));
    }
  }

  /** Once every denial is in, the calls that remain went out while they still could. */
  async #interruptEarlierCalls(reason: Error): Promise<void> {
    if (this.#isConfirming) return;
    this.#isConfirming = true;
    const sent = this.#sent;
    await this.#broker.confirm();
    this.#isConfirming = false;
    if (this.#sent === sent && !this.#isClosed) this.#interrupt(reason);
  }

  #interrupt(reason: Error): void {
    const action = `finish a call to ${this.remoteAddress}, which may have run`;
    this.receiver?.interrupt(failure(action, reason, StreamClosedError));
  }

  /** A notification's id is NaN. */
  #undelivered(id: number, reason: Error): void {
    const to = this.remoteAddress;
    if (Number.isNaN(id)) return this.receiver!.report(failure(`notify ${to}`, reason));
    this.#fail(id, failure(`call ${to}, so the call did not start`, reason));
  }

  #fail(id: number, error: Error): void {
    const response = wire.errorResponse(wire.uint32(id), error);
    this.receiver!.data(response, response.length);
  }

  #unreadable(what: string): Error {
    const text = `Cannot read from ${this.remoteAddress}: this is not ${what} of MessagePack-RPC`;
    return new MalformedMessageError(text);
  }

  #notStarted(reason: string): Error {
    return new ConnectionRefusedError(
      `Cannot call the instance, so the call did not start: ${reason}`,
    );
  }

  #tooLong(): Error {
    return new LimitError(`Cannot send the answer: ${this.limitName} ${this.maxDatagram}`);
  }

  async flushed(): Promise<void> {
    await this.#broker.flush();
  }

  refuse(error: Error): void {
    this.#refusal = error;
  }

  finish(): Promise<void> {
    this.#options.onClose?.();
    return this.flushed();
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    for (const [bytes, reply] of this.#early?.splice(0) ?? []) this.take(bytes, reply);
    const error = new StreamClosedError("Cannot finish the call: its peer closed the session");
    for (const { reply, id } of this.#asked.values()) {
      if (reply !== "") this.#broker.publish(reply, wire.errorResponse(id, error));
    }
    this.#asked.clear();
    const { everyone, onClose } = this.#options;
    if (everyone && this.#subscription) this.#send(everyone, GOODBYE, "close");
    this.#subscription?.unsubscribe();
    this.#unwatch();
    onClose?.();
  }
}
