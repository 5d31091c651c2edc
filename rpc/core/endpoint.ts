/** One end's life across any number of channels: its calls, what waits for a link, and closing. */

import { isError, messageOf, quote } from "../../codec/internal.ts";
import { type Deferred, deferred, type Link, within } from "../transport/internal.ts";
import { LimitError, MalformedMessageError, StreamClosedError } from "../transport/mod.ts";
import type { Channel } from "./channel.ts";
import { Heartbeat, type Pinging } from "./heartbeat.ts";
import type { CloseOptions, State } from "./options.ts";
import type { OutgoingCall } from "./outgoing_call.ts";
import { PendingCalls } from "./pending_calls.ts";
import { guard, type Settings } from "./settings.ts";

/** Sends something, or returns false if it must wait longer. */
type Unsent = (channel: Channel) => boolean;

export function closeTimeout({ timeout = 5000 }: CloseOptions = {}): number {
  if (typeof timeout === "number" && timeout >= 0) return timeout;
  throw new RangeError(`Cannot use timeout ${String(timeout)}: give milliseconds, or Infinity`);
}

export abstract class Endpoint {
  readonly settings: Settings;
  readonly calls: PendingCalls<OutgoingCall>;
  /** The channel that is open, if any. */
  channel: Channel | undefined = undefined;
  /** That channel's. */
  heartbeat: Heartbeat | undefined = undefined;
  state: State = "connecting";
  remoteAddress = "";
  /** What users hold: a session or a connection. */
  abstract readonly peer: object;
  onState: ((state: State, error: Error | undefined) => void) | undefined = undefined;
  /** Set where a lost link is replaced. */
  redial: { start(error: Error | undefined): void; stop(): void } | undefined = undefined;
  /** What waits for a channel, in order, by its call or (for a notification) by itself. */
  #unsent: Map<unknown, Unsent> | undefined = undefined;
  /** The same from before this link, while the set-up's own calls go first. */
  #parked: Map<unknown, Unsent> | undefined = undefined;
  #draining: Deferred | undefined = undefined;
  /** Channels that have ended but may still be writing, for a few seconds each. */
  #ending: Set<Channel> | undefined = undefined;
  #reason: Error | undefined = undefined;
  readonly #closed = deferred<Error | undefined>();

  constructor(settings: Settings, firstId: number, idStep: number) {
    this.settings = settings;
    this.calls = new PendingCalls<OutgoingCall>(
      firstId,
      idStep,
      settings.maxPendingCalls,
      (call) => {
        this.#unsent?.delete(call);
        this.#parked?.delete(call);
        this.checkIdle();
      },
    );
  }

  protected abstract createChannel(link: Link): Channel & Pinging;

  get closed(): Promise<Error | undefined> {
    return this.#closed.promise;
  }

  get hasUnsent(): boolean {
    return this.#unsent !== undefined;
  }

  get isDraining(): boolean {
    return this.#draining !== undefined;
  }

  /** Takes a link into use. It rejects, and drops the link, if the user's set-up fails. */
  async attach(link: Link): Promise<void> {
    if (this.state === "closed") return void link.close();
    this.remoteAddress = link.remoteAddress;
    const channel = this.channel = this.createChannel(link);
    this.heartbeat = new Heartbeat(channel, this.settings.pace);
    this.state = "open";
    this.#parked = this.#unsent;
    this.#unsent = undefined;
    try {
      const { context } = this.settings;
      context.run(() => link.start(channel));
      const ready = context.run(() => channel.setUp());
      if (ready !== undefined) {
        this.announce(undefined);
        await ready;
      }
      if (this.channel !== channel) return;
      this.#unpark();
      this.sendUnsent();
      if (ready === undefined) this.announce(undefined);
    } catch (error) {
      channel.fail(isError(error) ? error : new Error(messageOf(error)));
      throw error;
    }
  }

  #unpark(): void {
    if (this.#parked === undefined) return;
    this.#unsent = new Map([...this.#unsent ?? [], ...this.#parked]);
    this.#parked = undefined;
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
    if (this.state !== "closed" && (this.channel?.inputOpen !== false || this.redial)) return;
    throw this.closedError(`call ${quote(method)}`, this.#reason);
  }

  closedError(action: string, cause: Error | undefined): Error {
    const why = cause ? ` (${cause.message})` : "";
    const text = `Cannot ${action}: the connection to ${this.remoteAddress} is closed${why}`;
    const kind = cause instanceof MalformedMessageError ? MalformedMessageError : StreamClosedError;
    return new kind(text, cause && { cause });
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
      if (channel !== undefined && this.#unsent === undefined && call.send(channel)) return;
      this.defer(call, (later) => call.send(later));
    } catch (error) {
      this.calls.fail(call, error);
    }
  }

  /** Keeps something back until `sendUnsent`, behind whatever waits already. */
  defer(key: unknown, send: Unsent): void {
    const unsent = this.#unsent ??= new Map();
    const limit = this.settings.maxPendingCalls;
    if (unsent.size < limit) return void unsent.set(key, send);
    throw new LimitError(`Cannot send: maxPendingCalls (${limit}) messages await the connection`);
  }

  sendUnsent(): void {
    const unsent = this.#unsent;
    if (unsent === undefined) return;
    for (const [key, send] of unsent) {
      const channel = this.channel;
      if (channel === undefined) return;
      if (!channel.hasRoom) return channel.whenRoom(() => this.sendUnsent());
      try {
        if (!send(channel)) return;
      } catch (error) {
        if (this.calls.has(key as OutgoingCall)) this.calls.fail(key as OutgoingCall, error);
        else this.report(error);
      }
      unsent.delete(key);
    }
    this.#unsent = undefined;
    this.checkIdle();
  }

  checkIdle(): void {
    if (this.#draining === undefined || this.calls.size > 0 || this.#unsent?.size) return;
    const admission = this.channel?.admission;
    if (!admission || admission.running + admission.waiting === 0) this.#draining.resolve();
  }

  channelEnded(channel: Channel, error: Error | undefined): void {
    this.remoteAddress = channel.link.remoteAddress;
    this.heartbeat!.stop();
    this.channel = this.heartbeat = undefined;
    const ending = (this.#ending ??= new Set()).add(channel);
    channel.closed.then(() => ending.delete(channel));
    this.#unpark();
    const final = this.redial === undefined || this.#draining !== undefined;
    this.state = final || this.state === "closed" ? "closed" : "connecting";
    this.#reason = error;
    this.failSent(error);
    this.settings.context.run(() => channel.free(this.closedError("go on", error)));
    if (this.state === "closed") this.#finish(error);
    else this.redial!.start(error);
  }

  failSent(cause: Error | undefined): void {
    this.calls.failAll((call) => this.closedError(`finish ${quote(call.method)}`, cause), false);
  }

  /** Ends for good while there is no channel. */
  giveUp(error: Error | undefined): void {
    if (this.state === "closed") return;
    this.state = "closed";
    this.#finish(this.#reason = error);
  }

  #finish(error: Error | undefined): void {
    this.redial?.stop();
    this.calls.failAll((call) => this.closedError(`call ${quote(call.method)}`, error), true);
    const dropped = this.#unsent?.size;
    if (dropped) this.report(this.closedError(`send ${dropped} notifications`, error));
    this.#unsent = undefined;
    this.#draining?.resolve();
    this.announce(error);
    const released = [...this.#ending ?? []].map((channel) => channel.closed);
    Promise.all(released).then((cutOff) => this.#closed.resolve(error ?? cutOff.find(Boolean)));
  }

  async flush(): Promise<void> {
    if (this.#unsent?.size) {
      const turn = deferred();
      const mark = () => (turn.resolve(), true);
      this.defer(mark, mark);
      await Promise.race([turn.promise, this.closed]);
    }
    await this.channel?.writer.flushed();
    await this.channel?.link.flushed?.();
  }

  async drain(options?: CloseOptions): Promise<void> {
    const timeout = closeTimeout(options);
    const start = performance.now();
    this.#draining ??= deferred();
    if (this.state === "closed") this.#draining.resolve();
    this.checkIdle();
    await within(timeout, this.#draining.promise);
    await this.close({ timeout: Math.max(timeout - (performance.now() - start), 0) });
  }

  async close(options?: CloseOptions): Promise<void> {
    const timeout = closeTimeout(options);
    const channel = this.channel;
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
