/** Decides when the peer's calls start. */

import { Alarm } from "../transport/internal.ts";
import type { Channel } from "./channel.ts";
import { ServerBusyError } from "./errors.ts";
import type { IncomingCall } from "./incoming_call.ts";
import { Queue } from "./queue.ts";
import type { Settings } from "./settings.ts";

/** With every place taken and none freed for this long, the calls may be waiting on each other. */
const STALL_MS = 1000;
/** The most calls to hold when reading cannot stop. */
const MAX_WAITING = 100_000;

const start = (call: IncomingCall) => call.start();

/**
 * Calls wait, in order, while too many are running or the peer
 * is not reading; reading then stops, which holds the peer back. Where stopping could deadlock,
 * they wait up to a bound instead, and are refused beyond it.
 */
export class Admission {
  running = 0;
  /** Set during set-up, to tell which calls must wait for its end. */
  #holds: ((call: IncomingCall) => boolean) | undefined = undefined;
  readonly #settings: Settings;
  readonly #channel: Channel;
  readonly #waiting = new Queue<IncomingCall>();
  #runningBytes = 0;
  #waitingBytes = 0;
  #pumping = false;
  #progressed = false;
  #stalled = false;
  #alarm: Alarm | undefined = undefined;

  constructor(settings: Settings, channel: Channel) {
    this.#settings = settings;
    this.#channel = channel;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  get full(): boolean {
    return this.running >= this.#settings.maxCallsInProgress ||
      this.#runningBytes >= this.#settings.maxQueuedBytes;
  }

  /** Takes a call. With a `refusal`, only one that cannot be refused will run. */
  submit(call: IncomingCall, refusal: string | undefined): void {
    this.#settings.callArrived(call);
    if (refusal !== undefined && this.#refuse(call, refusal)) return;
    const isNext = this.#waiting.size === 0 || this.#holds !== undefined;
    if (isNext && this.#mayStart(call)) return this.#start(call);
    if (this.#stalled && this.#refuse(call, this.#capped())) return;
    const overfull = this.#waiting.size >= MAX_WAITING ||
      this.#waitingBytes >= this.#settings.maxQueuedBytes;
    if (overfull && !this.#channel.mayPause) {
      if (this.#refuse(call, "too many calls are waiting")) return;
      this.#settings.callLeft(call, "refused");
      return this.#channel.overflowed();
    }
    this.#waiting.push(call);
    this.#waitingBytes += call.size;
    this.pump();
  }

  #refuse(call: IncomingCall, reason: string): boolean {
    if (!call.refuse(new ServerBusyError(`Cannot take the call: ${reason}`))) return false;
    this.#settings.callLeft(call, "refused");
    return true;
  }

  finish(call: IncomingCall, failed: boolean): void {
    this.running--;
    this.#runningBytes -= call.size;
    this.#progressed = true;
    this.#stalled = false;
    this.#settings.callLeft(call, failed ? "error" : "ok");
    if (this.#waiting.size > 0) this.pump();
    else if (this.running === 0) this.#channel.checkIdle();
  }

  /** Sets or ends the hold, and starts the calls that it lets pass. */
  hold(holds: ((call: IncomingCall) => boolean) | undefined): void {
    this.#holds = holds;
    if (holds !== undefined) {
      const calls = this.#waiting.takeAll();
      const held = new Set(calls.filter(holds));
      for (const call of calls) if (!held.has(call)) this.#waiting.push(call);
      for (const call of held) this.#waiting.push(call);
    }
    this.pump();
  }

  /** Starts what can start. Call it whenever something that it depends on has changed. */
  pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    while (this.#waiting.size > 0 && this.#mayStart(this.#waiting.peek()!)) {
      const call = this.#waiting.shift()!;
      this.#waitingBytes -= call.size;
      this.#start(call);
    }
    this.#pumping = false;
    this.#channel.setPaused(this.#waiting.size > 0 && this.#channel.mayPause);
    if (this.#waiting.size === 0) {
      this.#stopAlarm();
      this.#channel.checkIdle();
    } else if (!this.#alarm?.isCurrent && this.full && !this.#stalled) {
      this.#progressed = false;
      this.#alarm?.clear();
      this.#alarm = new Alarm(() => this.#checkProgress()).set(STALL_MS);
    }
  }

  /** Forgets the calls that have not started. */
  stop(): void {
    for (const call of this.#waiting.takeAll()) this.#settings.callLeft(call, "refused");
    this.#waitingBytes = 0;
    this.#stopAlarm();
  }

  #mayStart(call: IncomingCall): boolean {
    return !this.full && !this.#channel.congested && !this.#holds?.(call);
  }

  #start(call: IncomingCall): void {
    this.running++;
    this.#runningBytes += call.size;
    this.#settings.context.run(start, call);
  }

  #checkProgress(): void {
    this.#alarm = undefined;
    if (!this.#progressed && this.full && !this.#channel.congested) {
      this.#stalled = true;
      for (const call of this.#waiting.takeAll()) {
        if (this.#refuse(call, this.#capped())) this.#waitingBytes -= call.size;
        else this.#waiting.push(call);
      }
    }
    this.pump();
  }

  #capped(): string {
    const { maxCallsInProgress, maxQueuedBytes } = this.#settings;
    return this.running >= maxCallsInProgress
      ? `maxCallsInProgress (${maxCallsInProgress}) calls are running`
      : `the calls that are running hold maxQueuedBytes (${maxQueuedBytes})`;
  }

  #stopAlarm(): void {
    this.#alarm?.clear();
    this.#alarm = undefined;
  }
}
