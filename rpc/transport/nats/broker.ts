/** The user's NATS connection, made safe to share: no callback throws, and no loss is silent. */

import { messageOf } from "../../../codec/internal.ts";
import { AddressError, ConnectionRefusedError, PermissionError } from "../errors.ts";
import { Gate } from "../link.ts";
import type { NatsConnectionLike, NatsMessageLike, NatsSubscriptionLike } from "./connection.ts";

/** Marks an inbox as packbus's. */
export const MARK = ".packbus-";
/** NATS drops a client whose command is over 4,096 bytes, and a character may take three. */
const MAX_REPLY_LENGTH = 1000;
/** The client buffers without end, so writers wait for the server after this many bytes. */
const HIGH_WATER = 1 << 20;
const RESOLVED = Promise.resolve();

const brokers = new WeakMap<NatsConnectionLike, Broker>();

export function randomId(): string {
  return [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("");
}

/** Whether this is NATS's word that nobody listens where we published. */
export function isBounce(message: NatsMessageLike): boolean {
  return message.headers?.code === 503 && message.data.length === 0;
}

/** Empty where there is none that can be used. */
export function replyOf({ reply = "" }: NatsMessageLike): string {
  return reply.length > MAX_REPLY_LENGTH ? "" : reply;
}

export class Broker {
  /** Set while the connection is down. An `AddressError` says that it has closed for good. */
  trouble: Error | undefined = undefined;
  /** Paused while the client reconnects, when it would drop what we publish. */
  readonly outage = new Gate();
  readonly #connection: NatsConnectionLike;
  readonly #watchers = new Map<(error: Error) => void, string | undefined>();
  #maxPayload = 1 << 20;
  #unconfirmed = 0;
  #confirming: Promise<void> | undefined = undefined;

  /** One for each connection, since the client has no way to stop `status`. */
  static of(connection: NatsConnectionLike): Broker {
    if (!brokers.has(connection)) brokers.set(connection, new Broker(connection));
    return brokers.get(connection)!;
  }

  private constructor(connection: NatsConnectionLike) {
    this.#connection = connection;
    const close = () => this.#become(new AddressError("the connection to NATS is closed"));
    this.#follow().then(close, close);
  }

  get maxPayload(): number {
    return this.#maxPayload = this.#connection.info?.max_payload ?? this.#maxPayload;
  }

  newInbox(): string {
    return `${Object(this.#connection).options?.inboxPrefix ?? "_INBOX"}${MARK}${randomId()}`;
  }

  /** Keeps `bytes`. It gives the reason if they were not sent. */
  publish(subject: string, bytes: Uint8Array, reply = ""): Error | undefined {
    try {
      if (this.trouble) return this.trouble;
      this.#connection.publish(subject, bytes, { reply });
      this.#unconfirmed += bytes.length + subject.length + reply.length;
    } catch (cause) {
      return errorOf(cause);
    }
  }

  /** Resolves when more may be published. */
  room(): Promise<void> {
    if (this.#unconfirmed > HIGH_WATER && this.#confirming === undefined) {
      this.#unconfirmed = 0;
      this.#confirming = this.flush().then(() => this.#confirming = undefined);
    }
    return this.#confirming ?? RESOLVED;
  }

  /** `fail` gets NATS's refusal, and what `take` throws, which would stop the client's reader. */
  subscribe(
    subject: string,
    take: (message: NatsMessageLike) => void,
    fail: (error: Error) => void,
    queue?: string,
  ): NatsSubscriptionLike | undefined {
    const callback = (error: Error | null, message: NatsMessageLike) => {
      try {
        if (error) fail(errorOf(error));
        else take(message);
      } catch (thrown) {
        fail(thrown as Error);
      }
    };
    try {
      return this.#connection.subscribe(subject, { queue, callback });
    } catch (cause) {
      queueMicrotask(() => fail(errorOf(cause)));
    }
  }

  /** Resolves once the server has all that was published, or to the reason why it may not. */
  flush(): Promise<Error | undefined> {
    return new Promise((resolve) => {
      if (this.trouble) return resolve(this.trouble);
      const settle = (error?: Error) => (unwatch(), resolve(error));
      const unwatch = this.watch(settle);
      this.#connection.flush().then(() => settle(), (cause) => settle(errorOf(cause)));
    });
  }

  /** Tells of each trouble, and of a refusal to publish on `subject`, until the result is called. */
  watch(hear: (error: Error) => void, subject?: string): () => void {
    this.#watchers.set(hear, subject);
    return () => void this.#watchers.delete(hear);
  }

  async #follow(): Promise<void> {
    for await (const status of this.#connection.status()) {
      const { type, error } = Object(status);
      if (type === "reconnect") this.#become(undefined);
      if (type === "disconnect") {
        this.#become(new ConnectionRefusedError("the connection to NATS is down"));
      }
      if (error?.operation !== "publish") continue;
      for (const [hear, subject] of this.#watchers) {
        if (subject === error.subject) hear(errorOf(error));
      }
    }
  }

  #become(trouble: Error | undefined): void {
    this.trouble = trouble;
    this.outage.setPaused(trouble instanceof ConnectionRefusedError);
    if (trouble) { for (const hear of [...this.#watchers.keys()]) hear(trouble); }
  }
}

/** An error that says what `reason` kept us from. `action` completes "Cannot ...". */
export function failure(action: string, reason: Error, kind = reason.constructor): Error {
  return new (kind as ErrorConstructor)(`Cannot ${action}: ${reason.message}`, { cause: reason });
}

function errorOf(cause: unknown): Error {
  const text = messageOf(cause);
  const kind = /^permissions violation/i.test(text)
    ? PermissionError
    : /closed|draining/i.test(text)
    ? AddressError
    : ConnectionRefusedError;
  return new kind(`NATS says: ${text}`, { cause });
}
