/** Makes an endpoint's first link and, with `reconnect`, each later one. */

import { limitOption } from "../../codec/internal.ts";
import {
  type ClientRequest,
  deferred,
  delay,
  dial,
  type Link,
  type Route,
  routeTo,
  type Stack,
  timeoutOption,
} from "../transport/internal.ts";
import {
  AddressError,
  ConnectionRefusedError,
  ConnectionTimeoutError,
  PermissionError,
  StreamClosedError,
} from "../transport/mod.ts";
import type { Channel } from "./channel.ts";
import type { Endpoint, Redial } from "./endpoint.ts";
import { AuthenticationError } from "./errors.ts";
import type { DialOptions, DialTarget } from "./options.ts";
import { RequestSender } from "./request_sender.ts";
import { checkSignal } from "./settings.ts";

/** A connection that lasted this long starts the backoff afresh. */
const STABLE_MS = 1000;

/** Resolves once the endpoint has its first link, and that has been set up. */
export async function establish(
  endpoint: Endpoint,
  target: DialTarget,
  options: DialOptions<never>,
  stack: Stack,
): Promise<void> {
  const { signal } = options;
  if (signal) checkSignal(signal);
  const dialer = new Dialer(endpoint, target, options, stack);
  const abort = () => dialer.abort(signal!.reason);
  signal?.addEventListener("abort", abort);
  const failure = await dialer.connect();
  signal?.removeEventListener("abort", abort);
  if (failure !== undefined) throw failure.error;
}

class Dialer implements Redial {
  readonly #endpoint: Endpoint;
  /** The route itself, unless the target is a function. */
  readonly #route: Route | (() => Promise<Route>);
  readonly #timeout: number;
  readonly #minDelay: number;
  readonly #maxDelay: number;
  readonly #maxAttempts: number;
  /** The outcome of the first connection. */
  readonly #first = deferred<{ error: unknown } | undefined>();
  readonly #stopped = new AbortController();
  #hasConnected = false;
  /** Failed attempts in a row, and whether one of them was a link whose peer never spoke. */
  #failures = 0;
  #wasIgnored = false;
  /** Waits since the last stable connection. */
  #waits = 0;
  #openedAt = 0;

  constructor(endpoint: Endpoint, target: DialTarget, options: DialOptions<never>, stack: Stack) {
    const { reconnect } = options;
    const backoff = typeof reconnect === "object" ? reconnect : undefined;
    this.#endpoint = endpoint;
    this.#timeout = timeoutOption("connectTimeout", options.connectTimeout, 10_000);
    this.#minDelay = limitOption("minDelay", backoff?.minDelay, 100);
    this.#maxDelay = limitOption("maxDelay", backoff?.maxDelay, 10_000);
    this.#maxAttempts = limitOption("maxAttempts", backoff?.maxAttempts, Infinity);
    // What a function gives is dialled only once, so any target will do.
    const once = { ...options, ...stack, reconnect: false };
    this.#route = typeof target === "function"
      ? async () => routeTo(await target(), once)
      : routeTo(target, { ...once, reconnect });
    endpoint.onState = options.onState;
    if (reconnect) endpoint.redial = this;
  }

  connect(): Promise<{ error: unknown } | undefined> {
    this.#attempt().catch((error) => this.#giveUp(error));
    return this.#first.promise;
  }

  abort(reason: unknown): void {
    this.#stopped.abort(reason);
    this.#giveUp(reason);
    if (this.#endpoint.channel) this.#endpoint.close({ timeout: 0 });
  }

  start(lost: Channel, error: Error | undefined): void {
    const lasted = performance.now() - this.#openedAt >= STABLE_MS;
    if (lasted) this.#waits = 0;
    // An RPC server has nothing to say until it is called, so only an early close tells.
    this.#wasIgnored = !lost.hasHeard && (this.#endpoint.peerGreets || !lasted);
    if (this.#wasIgnored) {
      const reason = "it closed before it sent anything, and may not admit you";
      const text = `Cannot connect to ${lost.link.remoteAddress}: ${reason}`;
      const isPlain = error === undefined || error instanceof StreamClosedError;
      return this.#failed(isPlain ? new ConnectionRefusedError(text, { cause: error }) : error);
    }
    this.#failures = 0;
    this.#retry(error);
  }

  stop(error: Error | undefined): void {
    this.#first.resolve(error && { error });
    this.#stopped.abort();
  }

  async #attempt(): Promise<void> {
    const endpoint = this.#endpoint;
    let link: Link;
    try {
      link = await this.#dial();
    } catch (error) {
      return this.#failed(error as Error);
    }
    if (link.isRequest) return await this.#useRequests(link as ClientRequest);
    this.#openedAt = performance.now();
    try {
      await endpoint.attach(link, this.#patience);
    } catch (error) {
      // A failed set-up has dropped its link, which starts the next attempt.
      if (endpoint.redial && error instanceof StreamClosedError) return;
      if (!this.#hasConnected) throw error;
      return endpoint.report(error);
    }
    if (endpoint.reason instanceof AuthenticationError) throw endpoint.reason;
    if (endpoint.redial && endpoint.channel?.link !== link) return;
    this.#hasConnected = true;
    this.#first.resolve(undefined);
  }

  /** There is no link to lose, so `reconnect` only spaces out the requests that follow a failure. */
  async #useRequests(first: ClientRequest): Promise<void> {
    const endpoint = this.#endpoint;
    const backoff = (failures: number) =>
      endpoint.redial && failures < this.#maxAttempts ? this.#pause(failures - 1) : undefined;
    await endpoint.attach(new RequestSender(endpoint, backoff).prepare(first)).catch((error) => {
      endpoint.close({ timeout: 0 });
      throw error;
    });
    this.#first.resolve(undefined);
  }

  /** How long to wait for the peer's first message, before a link counts as open all the same. */
  get #patience(): number {
    const { redial, peerGreets, awaitsGreeting } = this.#endpoint;
    if (awaitsGreeting || (redial && peerGreets)) return this.#timeout;
    return this.#wasIgnored ? STABLE_MS : 0;
  }

  /** Makes a link, and asks the user's functions for what it needs, all within the timeout. */
  async #dial(): Promise<Link> {
    const endpoint = this.#endpoint;
    const { signal } = this.#stopped;
    const open = (route: Route) => {
      endpoint.remoteAddress = route.name;
      endpoint.isNetwork = route.row.network === true;
      return dial(route, this.#timeout, signal);
    };
    const route = this.#route;
    const dialled = typeof route === "function" ? route().then(open) : open(route);
    const prepared = endpoint.prepareToDial?.();
    if (prepared === undefined && typeof route !== "function") return await dialled;
    const deadline = new AbortController();
    const cancel = () => deadline.abort();
    signal.addEventListener("abort", cancel);
    try {
      const late = delay(this.#timeout, deadline.signal);
      const ready = await Promise.race([Promise.all([dialled, prepared]), late]);
      if (ready) return ready[0];
      const reason = `the target or the credentials took over ${this.#timeout} ms`;
      throw new ConnectionTimeoutError(`Cannot connect: ${reason}`);
    } catch (error) {
      dialled.then((link) => link.close(), () => {});
      throw error;
    } finally {
      signal.removeEventListener("abort", cancel);
      cancel();
    }
  }

  #failed(error: Error): void {
    if (this.#stopped.signal.aborted) return;
    const isHopeless = [AddressError, PermissionError, AuthenticationError]
      .some((kind) => error instanceof kind);
    const mayRetry = this.#endpoint.redial && !isHopeless && ++this.#failures < this.#maxAttempts;
    if (mayRetry) this.#retry(error);
    else this.#giveUp(error);
  }

  #retry(error: Error | undefined): void {
    const { signal } = this.#stopped;
    this.#endpoint.announce(error);
    this.#pause(this.#waits++)
      .then(() => signal.aborted ? undefined : this.#attempt())
      .catch((error) => this.#giveUp(error));
  }

  #pause(waitsBefore: number): Promise<void> {
    const length = Math.min(this.#minDelay * 2 ** waitsBefore, this.#maxDelay);
    return delay(length * (0.5 + Math.random() / 2), this.#stopped.signal);
  }

  #giveUp(error: unknown): void {
    const endpoint = this.#endpoint;
    this.#first.resolve({ error });
    if (endpoint.redial && endpoint.channel === undefined) endpoint.giveUp(error as Error);
  }
}
