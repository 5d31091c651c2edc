/** The user's NATS connection, made safe to share: no callback throws, and no loss is silent. */

import { messageOf } from "../../../codec/internal.ts";
import { AddressError, ConnectionRefusedError, LimitError, PermissionError } from "../errors.ts";
import { deferred } from "../internal.ts";
import { Gate } from "../link.ts";
import type { NatsConnectionLike, NatsMessageLike, NatsSubscriptionLike } from "./connection.ts";

/** Marks an inbox as packbus's. */
export const MARK = ".packbus-";
/** NATS drops a client whose command is over 4,096 bytes, and a character may take three. */
const MAX_REPLY_LENGTH = 1000;
/** The client buffers without end, so writers wait for the server after this many bytes. */
const HIGH_WATER = 1 << 20;
/** How many of the latest requests a refusal can be traced to, at least. */
const TRACED = 4096;

/** A message that NATS's permissions kept us from publishing. */
export interface Denial {
  readonly subject: string;
  readonly error: Error;
  /** The reply subject of a request that is known to have been dropped. */
  readonly reply: string | undefined;
}

interface Watcher {
  /** The connection is down, or closed. */
  onTrouble?(error: Error): void;
  onDenial?(denial: Denial): void;
}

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
  readonly #watchers = new Set<Watcher>();
  /** The latest requests, oldest first. */
  readonly #requests: { subject: string; reply: string }[] = [];
  /** How to fail each subscription that the server may yet refuse, oldest first. */
  readonly #newSubscriptions = new Set<(error: Error) => void>();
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
    this.#maxPayload = this.#connection.info?.max_payload ?? this.#maxPayload;
    return this.#maxPayload;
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

  /** Publishes a message whose `reply` a denial can name. */
  request(subject: string, bytes: Uint8Array, reply: string): Error | undefined {
    const error = this.publish(subject, bytes, reply);
    if (error) return error;
    if (this.#requests.push({ subject, reply }) > 2 * TRACED) this.#requests.splice(0, TRACED);
  }

  /** Resolves when more may be published. */
  room(): Promise<void> {
    if (this.#unconfirmed > HIGH_WATER && this.#confirming === undefined) {
      this.#unconfirmed = 0;
      this.#confirming = this.flush().then(() => this.#confirming = undefined);
    }
    return this.#confirming ?? Promise.resolve();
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
      const subscription = this.#connection.subscribe(subject, { queue, callback });
      const refuse = (error: Error) => {
        this.#newSubscriptions.delete(refuse);
        subscription.unsubscribe();
        fail(error);
      };
      this.#newSubscriptions.add(refuse);
      this.confirm().then(() => this.#newSubscriptions.delete(refuse));
      return subscription;
    } catch (cause) {
      queueMicrotask(() => fail(errorOf(cause)));
    }
  }

  /** Resolves once the server has all that was published, or to the reason why it may not. */
  async flush(): Promise<Error | undefined> {
    if (this.trouble) return this.trouble;
    const troubled = deferred<Error>();
    const unwatch = this.watch({ onTrouble: troubled.resolve });
    try {
      return await Promise.race([troubled.promise, this.#connection.flush().then(() => undefined)]);
    } catch (cause) {
      return errorOf(cause);
    } finally {
      unwatch();
    }
  }

  /** Like `flush`, but also waits for the server's refusals, which the client passes on later. */
  async confirm(): Promise<Error | undefined> {
    return await this.flush() ?? await this.flush();
  }

  /** Tells `watcher` of what happens, until the result is called. */
  watch(watcher: Watcher): () => void {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  async #follow(): Promise<void> {
    for await (const status of this.#connection.status()) {
      const { type, error } = Object(status);
      if (type === "reconnect") this.#become(undefined);
      if (type === "disconnect") {
        this.#become(new ConnectionRefusedError("the connection to NATS is down"));
      }
      if (type !== "error") continue;
      const reason = errorOf(error);
      if (error?.operation === "publish") this.#deny(error.subject, reason);
      // NATS does not say which subscription was one too many. All after it were too.
      if (reason instanceof LimitError) [...this.#newSubscriptions].at(-1)?.(reason);
    }
  }

  /**
   * NATS names only the subject. But once it drops one message there, it drops all later ones, so
   * each denial accounts for one more, from the newest backwards.
   */
  #deny(subject: string, error: Error): void {
    const index = this.#requests.findLastIndex((request) => request.subject === subject);
    const reply = index < 0 ? undefined : this.#requests.splice(index, 1)[0]!.reply;
    for (const watcher of [...this.#watchers]) watcher.onDenial?.({ subject, error, reply });
  }

  #become(trouble: Error | undefined): void {
    this.trouble = trouble;
    this.outage.setPaused(trouble instanceof ConnectionRefusedError);
    if (trouble === undefined) return;
    for (const watcher of [...this.#watchers]) watcher.onTrouble?.(trouble);
  }
}

/** An error that says what `reason` kept us from. `action` completes "Cannot ...". */
export function failure(action: string, reason: Error, kind = reason.constructor): Error {
  return new (kind as ErrorConstructor)(`Cannot ${action}: ${reason.message}`, { cause: reason });
}

function errorOf(cause: unknown): Error {
  const text = messageOf(cause);
  let kind = ConnectionRefusedError;
  if (/^permissions violation/i.test(text)) kind = PermissionError;
  else if (/maximum subscriptions/i.test(text)) kind = LimitError;
  else if (/closed|draining/i.test(text)) kind = AddressError;
  return new kind(`NATS says: ${text}`, { cause });
}
