import { messageOf } from "../codec/internal.ts";
import type { Channel } from "./core/internal.ts";
import { StreamClosedError } from "./core/mod.ts";
import { invoke } from "./handlers.ts";
import type { IncomingCall, Service } from "./incoming_call.ts";
import { COMMON_START, writeCall, writeResponse } from "./messages.ts";
import { ReplyStack } from "./reply_stack.ts";
import type { Session, SessionOptions } from "./session.ts";
import { after, type Timer } from "./transport/internal.ts";
import { toWire } from "./wire_errors.ts";

/** The wait before each probe of a peer that has stopped writing. */
const PROBE_WAITS_MS = [20, 20, 200, 2000];
/** How long such a peer gets for its answers. */
const HALF_CLOSED_MS = 300_000;

/** A Neovim that is this slow to make a round trip has long popped its last request. */
const ROUND_TRIP_MS = 1000;

interface Owner {
  readonly peer: Session;
  readonly allowed: ReadonlySet<string> | undefined;
  readonly intercept: SessionOptions["intercept"];
  call(method: string, params: unknown[], timeout: number, signal: undefined): Promise<unknown>;
  report(error: unknown): void;
}

/** Serves the peer's calls on one channel, and writes all of that channel's messages. */
export class Responder implements Service {
  handlers: object = {};
  /** Requests that have no response yet. */
  #unanswered = 0;
  readonly #channel: Channel;
  readonly #owner: Owner;
  /** Present where the order of answers matters. */
  #stack: ReplyStack | undefined = undefined;
  /** The latest request, in case the order starts to matter while it runs. */
  #latest: IncomingCall | undefined = undefined;
  #gone: AbortController | undefined = undefined;
  #reason: Error | undefined = undefined;
  #windingDown = false;
  #mayBeReading = true;
  /** How many bytes of the next message have gone ahead as probes. */
  #ahead = 0;
  #timer: Timer | undefined = undefined;

  constructor(channel: Channel, owner: Owner) {
    this.#channel = channel;
    this.#owner = owner;
  }

  get session(): Session {
    return this.#owner.peer;
  }

  get intercept(): SessionOptions["intercept"] {
    return this.#owner.intercept;
  }

  get signal(): AbortSignal {
    this.#gone ??= new AbortController();
    if (this.#reason) this.#gone.abort(this.#reason);
    return this.#gone.signal;
  }

  invoke(method: string, params: unknown[]): unknown {
    return invoke(this.handlers, this.#owner.allowed, method, params);
  }

  report(error: unknown): void {
    // A handler that stops because its caller has gone is not failing.
    if (error !== this.#reason) this.#owner.report(error);
  }

  finish(call: IncomingCall): void {
    this.#channel.admission.finish(call, call.failed);
  }

  expect(call: IncomingCall): void {
    this.#unanswered++;
    if (this.#stack) this.#stack.push(call);
    else this.#latest = call;
  }

  answerNewestFirst(): void {
    this.#stack = new ReplyStack(
      (call) => this.#write(call, true),
      () => this.#owner.call("nvim_eval", ["0"], ROUND_TRIP_MS, undefined),
    );
    if (this.#latest?.hasOutcome === false) this.#stack.push(this.#latest);
    this.#latest = undefined;
  }

  send(id: number | undefined, method: string, params: readonly unknown[]): void {
    this.#channel.checkRoom();
    writeCall(this.#channel.writer, id, method, params, this.#ahead);
    this.#stack?.sent();
    this.#ahead = 0;
  }

  answer(call: IncomingCall, urgent: boolean): void {
    if (call === this.#latest) this.#latest = undefined;
    if (this.#stack?.has(call)) this.#stack.advance();
    else this.#write(call, urgent);
  }

  #write(call: IncomingCall, urgent: boolean): void {
    const channel = this.#channel;
    if (channel.open) {
      if (!urgent && !channel.hasRoom) return channel.whenRoom(() => this.#write(call, true));
      try {
        if (!call.failed) this.#respond(call, null, call.outcome);
        // Neovim shows the error field alone, and a code there would hide the message.
        else if (this.#stack) this.#respond(call, messageOf(call.outcome), null);
        else this.#respond(call, ...toWire(call.outcome));
      } catch (error) {
        this.#respondInstead(call, error);
      }
      if (urgent) channel.checkOvershoot();
    }
    this.#unanswered--;
    call.answered();
    this.closeIfDone();
  }

  #respond(call: IncomingCall, error: unknown, result: unknown): void {
    writeResponse(this.#channel.writer, call.id!, error, result, this.#ahead);
    this.#ahead = 0;
  }

  /** The answer could not be packed, so the caller hears why. */
  #respondInstead(call: IncomingCall, error: unknown): void {
    call.failed = true;
    try {
      this.#respond(call, `Cannot send the answer: ${messageOf(error)}`, null);
    } catch {
      this.report(error);
    }
  }

  /** The peer has stopped writing. Its calls still start, and are answered if it may be reading. */
  windDown(mayBeReading: boolean): void {
    this.#windingDown = true;
    this.#mayBeReading = mayBeReading;
    this.closeIfDone();
    this.#probe(0);
  }

  closeIfDone(): void {
    if (!this.#windingDown || !this.#channel.open || this.#channel.admission.waiting > 0) return;
    if (!this.#mayBeReading) this.#channel.close(0);
    else if (this.#unanswered === 0) this.#channel.close(HALF_CLOSED_MS);
  }

  /**
   * A peer that half-closed and one that died look the same until we write. So the first bytes of
   * the next answer go ahead one by one: a dead peer's system refuses them, and the channel fails.
   */
  #probe(step: number): void {
    const channel = this.#channel;
    if (!channel.open) return;
    this.#timer = after(PROBE_WAITS_MS[step] ?? HALF_CLOSED_MS, () => {
      if (step === COMMON_START.length) {
        return channel.fail(new StreamClosedError("The peer stopped writing long ago"));
      }
      if (this.#mayBeReading && this.#unanswered > 0) {
        const at = channel.writer.begin();
        channel.writer.encoder.bytes[at] = COMMON_START[this.#ahead++]!;
        channel.writer.commit(at + 1, true);
      }
      this.#probe(step + 1);
    });
  }

  stop(reason: Error): void {
    this.#reason = reason;
    clearTimeout(this.#timer);
    for (const call of this.#stack?.takeAll() ?? []) if (call.hasOutcome) call.answered();
    this.#gone?.abort(reason);
  }
}
