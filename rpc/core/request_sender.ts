/** A client over HTTP: the calls of each turn have a channel of their own, which is one request. */

import { type ClientRequest, deferred, nextTurn } from "../transport/internal.ts";
import { HttpError, LimitError, StreamClosedError, TransportError } from "../transport/mod.ts";
import { type Channel, LINGER_MS } from "./channel.ts";
import type { Endpoint } from "./endpoint.ts";
import { AuthenticationError } from "./errors.ts";
import { Heartbeat } from "./heartbeat.ts";
import { interruptions } from "./resubscribe.ts";

/** The wait after so many failures in a row. Nothing means that no loop should try again. */
export type Backoff = (failures: number) => Promise<void> | undefined;

export class RequestSender {
  readonly #endpoint: Endpoint;
  readonly #backoff: Backoff;
  /** The requests that have no response yet, and their bytes. */
  readonly #unanswered = new Set<Promise<void>>();
  #queued = 0;
  #failures = 0;
  #rest: Promise<void> | undefined = undefined;

  constructor(endpoint: Endpoint, backoff: Backoff) {
    this.#endpoint = endpoint;
    this.#backoff = backoff;
  }

  /** Has a link sent once something is written to it. Until then it holds nothing open. */
  prepare(link: ClientRequest): ClientRequest {
    const { context, maxQueuedBytes } = this.#endpoint.settings;
    const answered = deferred();
    const request = { size: 0, isTooLarge: false, onResponse: answered.resolve };
    link.flushed = async () => void await Promise.all(this.#unanswered);
    link.onWrite = (receiver, size) => {
      const channel = receiver as Channel;
      if (request.size === 0) {
        link.finish = () => answered.promise;
        this.#unanswered.add(answered.promise);
        answered.promise.then(() => {
          this.#unanswered.delete(answered.promise);
          this.#queued -= request.size;
        });
        context.run(() => this.#send(channel, request).finally(answered.resolve));
      }
      request.size += size;
      this.#queued += size;
      // One message may overshoot the cap, as on any link.
      request.isTooLarge ||= this.#queued - size >= maxQueuedBytes;
      if (request.isTooLarge) channel.onProgress?.();
    };
    return link;
  }

  async #send(
    channel: Channel,
    request: { isTooLarge: boolean; onResponse(): void },
  ): Promise<void> {
    const endpoint = this.#endpoint;
    const link = channel.link as ClientRequest;
    const { pace } = endpoint;
    await nextTurn();
    if (endpoint.channel === channel) endpoint.renew(this.prepare(link.next()));
    const isAbandoned = () => channel.calls === 0 && channel.awaitsAnswer;
    try {
      // A stream among the arguments must go whole.
      while (channel.hasActiveState && !request.isTooLarge && !isAbandoned()) {
        await new Promise<void>((resolve) => channel.onProgress = resolve);
        await nextTurn();
      }
      if (pace) channel.ping(pace.interval + pace.timeout);
      await channel.writer.flushed();
      if (request.isTooLarge) {
        const limit = `maxQueuedBytes (${endpoint.settings.maxQueuedBytes})`;
        throw new LimitError(`Cannot send a request: over ${limit} would be waiting`);
      }
      await this.#rest;
      await endpoint.prepareToDial?.();
      // Only the end of the request can tell the server that nobody wants the rest of it.
      channel.onProgress = () =>
        queueMicrotask(() => channel.isIdle && channel.awaitsAnswer && channel.close(LINGER_MS));
      channel.onProgress();
      await link.send(channel.greeting?.(), () => {
        request.onResponse();
        this.#failures = 0;
        if (pace && channel.open) channel.heartbeat = new Heartbeat(channel, pace);
      });
      channel.end();
    } catch (error) {
      if (channel.open) this.#fail(channel, error);
      else if (!isAbandoned()) this.#reportIfLost(channel, error);
    }
  }

  /** It fails the calls of its own request, and the connection goes on. */
  #fail(channel: Channel, error: unknown): void {
    const status = error instanceof HttpError ? error.status : undefined;
    if (status === 401) error = new AuthenticationError((error as Error).message, { cause: error });
    const mayPass = status ? status >= 500 : error instanceof TransportError &&
      !(error instanceof LimitError || error instanceof AuthenticationError);
    if (mayPass && this.#rests()) interruptions.add(error as Error);
    this.#reportIfLost(channel, error);
    if (!(error instanceof StreamClosedError)) channel.interrupt(error as Error);
    channel.fail(error instanceof StreamClosedError ? error : new StreamClosedError("It failed"));
  }

  /** Notifications have no caller to hear of it. */
  #reportIfLost(channel: Channel, error: unknown): void {
    if (!channel.awaitsAnswer && !channel.hasHeard) channel.report(error);
  }

  /** Begins a wait before the next request, and tells whether to try one. */
  #rests(): boolean {
    this.#rest ??= this.#backoff(++this.#failures)?.then(() => this.#rest = undefined);
    return this.#rest !== undefined;
  }
}
