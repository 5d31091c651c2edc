/** One end's life across any number of channels: its calls, what waits for a link, and closing. */

import { isError, messageOf, quote } from "../../codec/internal.ts";
import { type Deferred, deferred, type Link, within } from "../transport/internal.ts";
import { LimitError, MalformedMessageError, StreamClosedError } from "../transport/mod.ts";
import type { Channel } from "./channel.ts";
import { AuthenticationError, NEEDS_WEB_SOCKET, ServerBusyError } from "./errors.ts";
import type { Pace } from "./heartbeat.ts";
import type { CloseOptions, State } from "./options.ts";
import type { OutgoingCall } from "./outgoing_call.ts";
import { PendingCalls } from "./pending_calls.ts";
import { interruptions } from "./resubscribe.ts";
import { SendQueue } from "./send_queue.ts";
import { guard, type Settings } from "./settings.ts";

/** Replaces a link that was lost. */
export interface Redial {
  start(lost: Channel, error: Error | undefined): void;
  /** The endpoint has closed for good. */
  stop(error: Error | undefined): void;
}

/** The most channels to keep for a peer that says that it is draining them, and never closes them. */
const MAX_RETIRED = 8;

/** One for all, since capturing a stack takes longer than serving a call. */
const REQUEST_ENDED = /* @__PURE__ */ new StreamClosedError("Cannot go on: the request has ended");

export function closeTimeout({ timeout = 5000 }: CloseOptions = {}): number {
  if (typeof timeout === "number" && timeout >= 0) return timeout;
  throw new RangeError(`Cannot use timeout ${String(timeout)}: give milliseconds, or Infinity`);
}

export abstract class Endpoint {
  readonly settings: Settings;
  readonly calls: PendingCalls<OutgoingCall>;
  /** The channel that new calls go to, if there is one. */
  channel: Channel | undefined = undefined;
  state: State = "connecting";
  remoteAddress = "";
  /** Whether a peer that lets us in always says something, unasked. */
  readonly peerGreets: boolean = false;
  /** Whether the target that was last dialled may be on another machine. */
  isNetwork = false;
  /** What the server's `authenticate` gave. */
  identity: unknown = undefined;
  /** The error that ended the last channel, if one did. */
  reason: Error | undefined = undefined;
  /** What users hold: a session or a connection. */
  abstract readonly peer: object;
  onState: ((state: State, error: Error | undefined) => void) | undefined = undefined;
  /** Set where a lost link is replaced. */
  redial: Redial | undefined = undefined;
  readonly unsent: SendQueue = new SendQueue(this);
  #draining: Deferred | undefined = undefined;
  #drainAborter: AbortController | undefined = undefined;
  /** Earlier channels that are still draining or writing, for a few seconds each. */
  #ending: Set<Channel> | undefined = undefined;
  readonly #closed = deferred<Error | undefined>();

  constructor(settings: Settings, firstId: number, idStep: number) {
    this.settings = settings;
    this.calls = new PendingCalls<OutgoingCall>(
      firstId,
      idStep,
      settings.maxPendingCalls,
      (call) => {
        this.unsent.delete(call);
        const { channel } = call as OutgoingCall;
        if (channel !== undefined) channel.calls--;
        channel?.onProgress?.();
        this.checkIdle();
      },
    );
  }

  protected abstract createChannel(link: Link): Channel;
  /** Fetches what the next link needs, while that is being dialled. */
  prepareToDial?(): Promise<void> | undefined;

  /** Whether the first connection counts as made only once the peer has spoken. */
  get awaitsGreeting(): boolean {
    return false;
  }

  /** The heartbeat of the next channel. */
  get pace(): Pace | undefined {
    return this.settings.pace;
  }

  get closed(): Promise<Error | undefined> {
    return this.#closed.promise;
  }

  get isDraining(): boolean {
    return this.#draining !== undefined;
  }

  get drainSignal(): AbortSignal {
    this.#drainAborter ??= new AbortController();
    if (this.isDraining || this.state === "closed") this.#signalDrain();
    return this.#drainAborter.signal;
  }

  #signalDrain(): void {
    const abort = () => this.#drainAborter?.abort(new ServerBusyError("The connection is closing"));
    this.settings.context.run(abort);
  }

  /** The current channel, and those before it that have yet to close. */
  get channels(): Channel[] {
    return [...this.#ending ?? [], ...this.channel ? [this.channel] : []];
  }

  /**
   * Takes a link into use, and announces that once the peer has spoken or `patience` has passed.
   * It rejects, and drops the link, if the user's set-up fails.
   */
  async attach(
    link: Link,
    patience = 0,
    input: { start(channel: Channel): void } = link,
  ): Promise<void> {
    if (this.state === "closed") return void link.close();
    this.remoteAddress = link.remoteAddress;
    const channel = this.channel = this.createChannel(link);
    this.state = "open";
    this.unsent.park();
    try {
      const { context } = this.settings;
      context.run(() => input.start(channel));
      const ready = context.run(() => channel.setUp());
      if (ready === undefined) this.#sendParked(channel);
      const announced = deferred();
      channel.whenHeard(patience, () => {
        if (this.channel === channel) this.announce(undefined);
        announced.resolve();
      });
      if (ready !== undefined) {
        await ready;
        this.#sendParked(channel);
      }
      await announced.promise;
    } catch (error) {
      channel.fail(isError(error) ? error : new Error(messageOf(error)));
      throw error;
    }
  }

  /** Gives new calls the next HTTP request. The set-up holds for all of them. */
  renew(link: Link): void {
    const next = this.createChannel(link);
    this.#detach(this.channel!);
    link.start(this.channel = next);
    this.unsent.send();
  }

  #sendParked(channel: Channel): void {
    if (this.channel !== channel) return;
    this.unsent.unpark();
    this.unsent.send();
  }

  announce(error: Error | undefined): void {
    const hook = () => this.onState?.(this.state, error);
    guard(() => this.settings.context.run(hook), (thrown) => this.report(thrown));
  }

  report(error: unknown): void {
    this.settings.report(error, this.peer);
  }

  /** Throws unless something new may be sent, now or later. */
  checkOpen(method: string): void {
    const link = this.channel?.link;
    if (link?.isRequest && !("send" in link)) {
      throw new TypeError(`Cannot call ${quote(method)} on a client: ${NEEDS_WEB_SOCKET}`);
    }
    if (this.state !== "closed" && (this.channel?.inputOpen !== false || this.redial)) return;
    throw this.closedError(`call ${quote(method)}`, this.reason);
  }

  closedError(action: string, cause: Error | undefined): Error {
    const why = cause ? ` (${cause.message})` : "";
    const text = `Cannot ${action}: the connection to ${this.remoteAddress} is closed${why}`;
    const kind = [MalformedMessageError, AuthenticationError].find((each) => cause instanceof each);
    const error = new (kind ?? StreamClosedError)(text, cause && { cause });
    // A message that was unreadable or too large would end the next link too.
    const mayPass = kind === undefined && !(cause instanceof LimitError);
    if (mayPass && this.redial && this.state !== "closed") interruptions.add(error);
    return error;
  }

  /** Every failure is the call's own. */
  send(call: OutgoingCall): void {
    if (this.begin(call)) this.dispatch(call);
  }

  /** Puts a call among those in flight, or fails it and returns false. */
  begin(call: OutgoingCall): boolean {
    try {
      this.checkOpen(call.method);
      this.calls.add(call);
      call.madeAt = this.channel?.writer.now ?? performance.now();
      return true;
    } catch (error) {
      call.fail(error);
      return false;
    }
  }

  /** Sends a call that has begun: now, or once it can go. */
  dispatch(call: OutgoingCall): void {
    try {
      const { channel } = this;
      if (channel !== undefined && !this.unsent.isInUse && call.send(channel)) return;
      this.unsent.add(call, (later) => call.send(later));
    } catch (error) {
      this.calls.fail(call, error);
    }
  }

  checkIdle(): void {
    if (this.#draining === undefined || this.calls.size > 0 || this.unsent.size) return;
    if (!this.channels.some((channel) => channel.open && !channel.isIdle)) this.#draining.resolve();
  }

  /** The peer is draining a channel. With `reconnect`, new calls go to the next one. */
  retire(channel: Channel): void {
    if (channel !== this.channel || this.redial === undefined || this.isDraining) return;
    channel.isRetired = true;
    this.#detach(channel);
    this.state = "connecting";
    [...this.#ending!].at(-1 - MAX_RETIRED)?.close(0);
    this.redial.start(channel, undefined);
  }

  channelEnded(channel: Channel, error: Error | undefined): void {
    const wasCurrent = channel === this.channel;
    if (wasCurrent) {
      this.#detach(channel);
      const isFinal = this.redial === undefined || this.isDraining || this.state === "closed" ||
        error instanceof AuthenticationError;
      this.state = isFinal ? "closed" : "connecting";
      this.reason = error;
    }
    const isComplete = channel.link.isRequest && channel.isIdle;
    const reason = isComplete ? REQUEST_ENDED : this.closedError("go on", error);
    // Looking through the calls of all other requests would take quadratic time.
    if (!isComplete || this.calls.size === 0) this.failSent(channel, error);
    this.settings.context.run(() => channel.free(reason));
    if (!wasCurrent) return;
    if (this.state === "closed") this.#finish(error);
    else this.redial!.start(channel, error);
  }

  #detach(channel: Channel): void {
    this.remoteAddress = channel.link.remoteAddress;
    this.channel = undefined;
    const ending = (this.#ending ??= new Set()).add(channel);
    channel.closed.then(() => ending.delete(channel));
    this.unsent.unpark();
  }

  failSent(channel: Channel, cause: Error | undefined): void {
    const errorFor = (call: OutgoingCall) =>
      this.closedError(`finish ${quote(call.method)}`, cause);
    this.calls.failAll(errorFor, (call) => call.channel === channel);
  }

  /** Ends for good while there is no channel. */
  giveUp(error: Error | undefined): void {
    if (this.state === "closed") return;
    this.state = "closed";
    this.reason = error;
    this.#finish(error);
  }

  #finish(error: Error | undefined): void {
    this.redial?.stop(error);
    for (const channel of this.#ending ?? []) if (channel.open) channel.close(closeTimeout());
    this.calls.failAll((call) => this.closedError(`call ${quote(call.method)}`, error));
    const dropped = this.unsent.size;
    if (dropped) this.report(this.closedError(`send ${dropped} notifications`, error));
    this.unsent.clear();
    this.#draining?.resolve();
    this.#signalDrain();
    this.announce(error);
    const released = [...this.#ending ?? []].map((channel) => channel.closed);
    Promise.all(released).then((cutOff) => this.#closed.resolve(error ?? cutOff.find(Boolean)));
  }

  async flush(): Promise<void> {
    if (this.unsent.size) {
      const reached = deferred();
      this.unsent.add(reached, () => {
        reached.resolve();
        return true;
      });
      await Promise.race([reached.promise, this.closed]);
    }
    await this.channel?.writer.flushed();
    await this.channel?.link.flushed?.();
  }

  async drain(options?: CloseOptions): Promise<void> {
    const timeout = closeTimeout(options);
    const start = performance.now();
    this.settings.warnOfUnknown(options, { timeout: true });
    if (this.#draining === undefined) {
      this.#draining = deferred();
      this.channel?.announceDrain();
      this.#signalDrain();
    }
    if (this.state === "closed") this.#draining.resolve();
    this.checkIdle();
    await within(timeout, this.#draining.promise);
    await this.close({ timeout: Math.max(timeout - (performance.now() - start), 0) });
  }

  async close(options?: CloseOptions): Promise<void> {
    const timeout = closeTimeout(options);
    const channel = this.channel;
    this.settings.warnOfUnknown(options, { timeout: true });
    this.#ending?.forEach((earlier) => earlier.close(timeout));
    if (channel === undefined) {
      this.giveUp(undefined);
    } else {
      this.state = "closed";
      channel.close(timeout);
    }
    await this.closed;
  }
}
