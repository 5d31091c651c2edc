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

/** A request, until its response begins or it fails. */
class Unanswered {
  readonly settled = deferred();
  size = 0;
  isTooLarge = false;
}

/** Whether the server owes us something, though no call waits any more. */
function isAbandoned(channel: Channel): boolean {
  return channel.calls === 0 && channel.awaitsAnswer;
}

export class RequestSender {
  readonly #endpoint: Endpoint;
  readonly #backoff: Backoff;
  readonly #unanswered = new Set<Unanswered>();
  /** The bytes of all those. */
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
    const request = new Unanswered();
    link.flushed = async () => {
      for (const { settled } of [...this.#unanswered]) await settled.promise;
    };
    link.onWrite = (receiver, size) => {
      const channel = receiver as Channel;
      if (request.size === 0) {
        link.finish = () => request.settled.promise;
        this.#unanswered.add(request);
        context.run(() => this.#send(channel, request));
      }
      request.size += size;
      this.#queued += size;
      request.isTooLarge ||= this.#queued > maxQueuedBytes;
      if (request.isTooLarge) channel.onProgress?.();
    };
    return link;
  }

  async #send(channel: Channel, request: Unanswered): Promise<void> {
    const { pace } = this.#endpoint;
    try {
      await this.#gather(channel, request);
      // Only the end of the request can tell the server that nobody wants the rest of it.
      const abortIfIdle = () => channel.isIdle && channel.close(LINGER_MS);
      channel.onProgress = () => isAbandoned(channel) && queueMicrotask(abortIfIdle);
      channel.onProgress();
      await (channel.link as ClientRequest).send(channel.greeting?.(), () => {
        this.#settle(request);
        this.#failures = 0;
        if (pace && channel.open) channel.heartbeat = new Heartbeat(channel, pace);
      });
      channel.end();
    } catch (error) {
      // Notifications have no caller to hear of it.
      if (this.#unanswered.has(request) && !channel.awaitsAnswer) channel.report(error);
      if (channel.open) this.#fail(channel, error);
      this.#settle(request);
    }
  }

  /** Waits until the request has all that goes in it, and may go. */
  async #gather(channel: Channel, request: Unanswered): Promise<void> {
    const endpoint = this.#endpoint;
    const { pace, settings } = endpoint;
    const link = channel.link as ClientRequest;
    await nextTurn();
    if (endpoint.channel === channel) endpoint.renew(this.prepare(link.next()));
    // A stream among the arguments must go whole.
    while (channel.hasActiveState && !request.isTooLarge && !isAbandoned(channel)) {
      await new Promise<void>((resolve) => channel.onProgress = resolve);
      await nextTurn();
    }
    if (pace) channel.ping(pace.interval + pace.timeout);
    await channel.writer.flushed();
    if (request.isTooLarge) {
      const limit = `maxQueuedBytes (${settings.maxQueuedBytes})`;
      throw new LimitError(`Cannot send a request: over ${limit} would be waiting`);
    }
    await this.#rest;
    await endpoint.prepareToDial?.();
    // RPC's goes all the same, since it may hold notifications.
    if (channel.open && isAbandoned(channel) && endpoint.peerGreets) channel.fail();
  }

  #settle(request: Unanswered): void {
    if (this.#unanswered.delete(request)) this.#queued -= request.size;
    request.settled.resolve();
  }

  /** It fails the calls of its own request, and the connection goes on. */
  #fail(channel: Channel, error: unknown): void {
    const status = error instanceof HttpError ? error.status : undefined;
    if (status === 401) error = new AuthenticationError((error as Error).message, { cause: error });
    const isFinal = status
      ? status < 500
      : error instanceof LimitError || error instanceof AuthenticationError;
    if (!isFinal && error instanceof TransportError && this.#backOff()) interruptions.add(error);
    if (error instanceof StreamClosedError) return channel.fail(error);
    channel.interrupt(error as Error);
    channel.fail();
  }

  /** Begins a wait before the next request, and tells whether a loop should try one. */
  #backOff(): boolean {
    this.#rest ??= this.#backoff(++this.#failures)?.then(() => this.#rest = undefined);
    return this.#rest !== undefined;
  }
}
