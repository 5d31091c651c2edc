/** Asks the server's `authenticate` who a link's peer is, before anything is set up for it. */

import { type ChunkReader, chunkReaderFor, Slab } from "../../codec/internal.ts";
import {
  deferred,
  type Link,
  type Parcel,
  type Receiver,
  type ServedRequest,
  within,
} from "../transport/internal.ts";
import { ConnectionTimeoutError, LimitError, MalformedMessageError } from "../transport/mod.ts";
import { LINGER_MS } from "./channel.ts";
import { AuthenticationError, REFUSED } from "./errors.ts";
import type { Authenticate } from "./options.ts";
import { declineRequest } from "./request_server.ts";
import type { Settings } from "./settings.ts";

/** The largest first message, which has the credentials. */
const MAX_FIRST_MESSAGE = 64 << 10;
/** That leaves room for the rest of a greeting. */
export const MAX_CREDENTIALS = 63 << 10;
/** The most to buffer from a link that cannot be paused, with an allowance for each chunk. */
const MAX_BUFFERED = 1 << 20;
const CHUNK_ALLOWANCE = 64;

/** A protocol's part in authentication. */
export interface Handshake {
  /** The credentials in a link's first message. Absent if the protocol has none. */
  credentialsIn?(message: unknown): unknown;
  /** The message that tells the peer that it is refused. */
  refusal(): Uint8Array;
}

/** It stands in for a channel as the link's receiver, and later passes everything on to one. */
export class Authentication implements Receiver {
  /** What the hook gave. */
  identity: unknown = undefined;
  readonly #link: Link;
  readonly #settings: Settings;
  readonly #handshake: Handshake;
  /** Resolves if the link is to be dropped without an answer. */
  readonly #dropped = deferred();
  readonly #credentials = deferred<[unknown]>();
  /** Present until the first message is whole. */
  #firstMessage: ChunkReader | undefined = undefined;
  /** What the link has said so far, to replay. Absent once that is done, or will never be. */
  #events: ((receiver: Receiver) => void)[] | undefined = [];
  #buffered = 0;
  #isStarted = false;
  #channel: Receiver | undefined = undefined;
  readonly #inputEnd = deferred();

  constructor(link: Link, settings: Settings, handshake: Handshake) {
    this.#link = link;
    this.#settings = settings;
    this.#handshake = handshake;
  }

  /** Resolves to whether the link is to be served. If not, it has been closed. It never rejects. */
  async run(authenticate: Authenticate, timeout: number): Promise<boolean> {
    let isAccepted: boolean | undefined;
    const decided = this.#decide(authenticate).then((verdict) => isAccepted = verdict);
    if (!await within(timeout, Promise.race([decided, this.#dropped.promise]))) {
      this.#fail(ConnectionTimeoutError, `it took over connectTimeout (${timeout} ms)`);
    }
    const isDropped = this.#events === undefined;
    if (isAccepted && !isDropped) return true;
    this.drop();
    if (!isDropped) await within(LINGER_MS, this.#refuse());
    await this.#link.close();
    return false;
  }

  async #decide(authenticate: Authenticate): Promise<boolean> {
    const link = this.#link;
    try {
      if (this.#handshake.credentialsIn) {
        this.#firstMessage = chunkReaderFor(undefined, { maxMessageBytes: MAX_FIRST_MESSAGE });
      }
      // A link of datagrams has a bounded buffer of its own, which knows whom to answer.
      if (link.isRequest) await this.#peek(link as ServedRequest);
      else if (link.maxDatagram === undefined) this.#startLink();
      const [credentials] = this.#handshake.credentialsIn ? await this.#credentials.promise : [];
      const { remoteAddress, request, certificate } = link;
      const login = { credentials, remoteAddress, request, certificate };
      this.identity = await this.#settings.context.run(authenticate, login);
      // With `credentials && find(credentials)`, a client can make the hook give "" or 0.
      return Boolean(this.identity);
    } catch (error) {
      if (!(error instanceof AuthenticationError)) this.#settings.report(error);
      return false;
    }
  }

  /** Of a request, no more is read than may hold the credentials. */
  async #peek(link: ServedRequest): Promise<void> {
    if (this.#firstMessage === undefined) return;
    try {
      const start = await link.read(MAX_FIRST_MESSAGE);
      if (this.#firstMessage) this.#readCredentials(this.#firstMessage, start);
      if (this.#firstMessage || !this.#events) throw new Error("its greeting is malformed");
    } catch (error) {
      declineRequest(link, error);
      this.drop();
    }
  }

  #startLink(): void {
    this.#isStarted = true;
    this.#settings.context.run(() => this.#link.start(this));
  }

  /** Closing a socket with input unread could destroy the refusal, so the input is discarded. */
  async #refuse(): Promise<void> {
    const link = this.#link;
    link.refuse?.(new AuthenticationError(REFUSED));
    link.setPaused?.(false);
    await link.write(this.#handshake.refusal());
    if (link.finish) return await link.finish();
    if (link.closeWrite === undefined) return;
    await link.closeWrite();
    await this.#inputEnd.promise;
  }

  /** Gives up on the link, and frees what was read from it. */
  drop(): void {
    this.#firstMessage?.reset();
    this.#firstMessage = this.#events = undefined;
    this.#dropped.resolve();
  }

  #fail(kind: typeof LimitError, reason: string): void {
    this.drop();
    this.#settings.report(new kind(`Cannot authenticate ${this.#link.remoteAddress}: ${reason}`));
  }

  /** Takes the place of the link's `start`. */
  start(channel: Receiver & { readonly paused: boolean }): void {
    if (!this.#isStarted) return this.#link.start(channel);
    // A link delivers nothing until its channel has been set up.
    queueMicrotask(() => {
      for (const event of this.#events ?? []) event(channel);
      this.#events = undefined;
      this.#channel = channel;
      if (!channel.paused) this.#link.setPaused?.(false);
    });
  }

  get isBusy(): boolean {
    return this.#channel?.isBusy ?? true;
  }

  data(chunk: Uint8Array | Slab, size: number, parcel?: Parcel): Error | void {
    if (this.#channel) return this.#channel.data(chunk, size, parcel);
    if (this.#events === undefined) return;
    const link = this.#link;
    this.#buffered += size + CHUNK_ALLOWANCE;
    if (this.#buffered > MAX_BUFFERED && !link.setPaused) {
      return this.#fail(LimitError, `it sent over ${MAX_BUFFERED} bytes before it was let in`);
    }
    const bytes = new Uint8Array((chunk instanceof Slab ? chunk.bytes : chunk).subarray(0, size));
    this.#events.push((channel) => channel.data(bytes, size));
    if (this.#firstMessage) this.#readCredentials(this.#firstMessage, bytes);
    if (this.#events && !this.#firstMessage) link.setPaused?.(true);
  }

  #readCredentials(reader: ChunkReader, bytes: Uint8Array): void {
    try {
      reader.feed(bytes);
      if (!reader.hasValue) return;
      this.#credentials.resolve([this.#handshake.credentialsIn!(reader.read())]);
      reader.reset();
      this.#firstMessage = undefined;
    } catch {
      // The reason could quote the credentials.
      const reason = `its first message is over ${MAX_FIRST_MESSAGE} bytes, or not of the bus`;
      this.#fail(MalformedMessageError, reason);
    }
  }

  report(error: unknown): void {
    (this.#channel ?? this.#settings).report(error);
  }

  interrupt(error: Error): void {
    this.#channel?.interrupt(error);
  }

  end(error?: unknown): void {
    if (this.#channel) return this.#channel.end(error);
    this.#inputEnd.resolve();
    // A peer that has sent its calls and stopped writing may still want their answers.
    if (error !== undefined || this.#firstMessage || !this.#events?.length) return this.drop();
    this.#events.push((channel) => channel.end());
  }
}
