/** Decides when the peer's calls start. */

import { Alarm } from "../transport/internal.ts";
import type { Channel } from "./channel.ts";
import { ServerBusyError } from "./errors.ts";
import type { IncomingCall } from "./incoming_call.ts";
import { type Load, loadOf } from "./load.ts";
import { Queue } from "./queue.ts";
import type { Settings } from "./settings.ts";

/** If no call finishes for this long at the concurrency limit, they may be waiting on each other. */
const STALL_MS = 1000;
/** The most calls to queue when reading cannot stop. */
const MAX_WAITING = 100_000;

const start = (call: IncomingCall) => call.start();

/**
 * Calls wait in a queue while the concurrency limit is reached, or the peer is not reading. We then
 * stop reading, as backpressure. Where that could deadlock, the queue grows up to a bound instead,
 * and further calls are refused.
 */
export class Admission {
  /** Set during set-up, to tell which calls must wait for its end. */
  #mustWait: ((call: IncomingCall) => boolean) | undefined = undefined;
  readonly #settings: Settings;
  readonly #channel: Channel;
  /** In no order, so that one can be taken out at once. */
  readonly #running: IncomingCall[] = [];
  readonly #waiting = new Queue<IncomingCall>();
  readonly #load: Load;
  #pumping = false;
  /** The load's `finished` when the calls were found stalled. */
  #stalledAt = -1;
  #alarm: Alarm | undefined = undefined;

  constructor(settings: Settings, channel: Channel) {
    this.#settings = settings;
    this.#channel = channel;
    this.#load = loadOf(channel.link.sharedLimits);
  }

  /** The calls that are running or waiting. */
  get calls(): IncomingCall[] {
    return [...this.#running, ...this.#waiting.values()];
  }

  /** In no order. */
  get runningCalls(): readonly IncomingCall[] {
    return this.#running;
  }

  get running(): number {
    return this.#running.length;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  /** Whether any call has begun to run. */
  get hasStarted(): boolean {
    return this.running + this.#load.finished > 0;
  }

  get full(): boolean {
    return this.#load.running >= this.#settings.maxCallsInProgress ||
      this.#load.runningBytes >= this.#settings.maxQueuedBytes;
  }

  get #stalled(): boolean {
    return this.#stalledAt === this.#load.finished;
  }

  /** Takes a call. With a `refusal`, only one that cannot be refused will run. */
  submit(call: IncomingCall, refusal: string | undefined): void {
    call.arrivedAt = this.#channel.heardAt;
    this.#settings.callArrived();
    if (refusal !== undefined && this.#refuse(call, refusal)) return;
    const isNext = this.#waiting.size === 0 || this.#mustWait !== undefined;
    if (isNext && this.#mayStart(call)) return this.#start(call);
    if (this.#stalled && this.#refuse(call, this.#capped())) return;
    const overfull = this.#load.waiting >= MAX_WAITING ||
      this.#load.waitingBytes >= this.#settings.maxQueuedBytes;
    if (overfull && !this.#channel.mayPause) {
      if (this.#refuse(call, "too many calls are waiting")) return;
      this.#left(call, "refused");
      return this.#channel.overflowed();
    }
    this.#waiting.push(call);
    this.#load.countWaiting(call, 1);
    this.pump();
  }

  #refuse(call: IncomingCall, reason: string): boolean {
    if (!call.refuse(new ServerBusyError(`Cannot take the call: ${reason}`))) return false;
    this.#left(call, "refused");
    return true;
  }

  #left(call: IncomingCall, outcome: "ok" | "error" | "refused"): void {
    this.#settings.callLeft(call, outcome);
    this.#channel.link.tally?.(outcome !== "ok", performance.now() - call.arrivedAt);
  }

  finish(call: IncomingCall, failed: boolean): void {
    const last = this.#running.pop()!;
    if (last !== call) {
      last.slot = call.slot;
      this.#running[call.slot] = last;
    }
    this.#load.countRunning(call, -1);
    this.#load.finished++;
    this.#left(call, failed ? "error" : "ok");
    this.#load.shareOut();
    if (this.#waiting.size > 0) this.pump();
    else if (this.running === 0) this.#channel.checkIdle();
  }

  /** Says which calls must wait for the set-up, or that it is over, and starts the others. */
  deferCalls(mustWait: ((call: IncomingCall) => boolean) | undefined): void {
    this.#mustWait = mustWait;
    if (mustWait !== undefined) {
      const calls = this.#waiting.takeAll();
      const deferred = new Set(calls.filter(mustWait));
      for (const call of calls) if (!deferred.has(call)) this.#waiting.push(call);
      for (const call of deferred) this.#waiting.push(call);
    }
    this.pump();
  }

  /** Starts what can start. Call it whenever something that it depends on has changed. */
  pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    while (this.#waiting.size > 0 && this.#mayStart(this.#waiting.peek()!)) {
      const call = this.#waiting.shift()!;
      this.#load.countWaiting(call, -1);
      this.#start(call);
    }
    this.#pumping = false;
    this.#channel.setPaused(this.#waiting.size > 0 && this.#channel.mayPause);
    if (this.#waiting.size === 0) {
      this.#stopWaiting();
      return this.#channel.checkIdle();
    }
    this.#load.waitingLinks?.add(this);
    if (!this.#alarm?.isCurrent && this.full && !this.#stalled) {
      const { finished } = this.#load;
      this.#alarm?.clear();
      const isStuck = () => this.#load.finished === finished;
      this.#alarm = new Alarm(() => this.#checkProgress(finished), isStuck).set(STALL_MS);
    }
  }

  /** Forgets the calls that have not started. */
  stop(): void {
    for (const call of this.#waiting.takeAll()) {
      this.#load.countWaiting(call, -1);
      this.#left(call, "refused");
    }
    this.#stopWaiting();
  }

  #mayStart(call: IncomingCall): boolean {
    return !this.full && !this.#channel.congested && !this.#mustWait?.(call);
  }

  #start(call: IncomingCall): void {
    call.slot = this.#running.push(call) - 1;
    this.#load.countRunning(call, 1);
    this.#settings.context.run(start, call);
  }

  #checkProgress(finished: number): void {
    this.#alarm = undefined;
    if (this.#load.finished === finished && this.full && !this.#channel.congested) {
      this.#stalledAt = finished;
      for (const call of this.#waiting.takeAll()) {
        if (this.#refuse(call, this.#capped())) this.#load.countWaiting(call, -1);
        else this.#waiting.push(call);
      }
    }
    this.pump();
  }

  #capped(): string {
    const { maxCallsInProgress, maxQueuedBytes } = this.#settings;
    return this.#load.running >= maxCallsInProgress
      ? `maxCallsInProgress (${maxCallsInProgress}) calls are running`
      : `the calls that are running hold maxQueuedBytes (${maxQueuedBytes})`;
  }

  #stopWaiting(): void {
    this.#load.waitingLinks?.delete(this);
    this.#alarm?.clear();
    this.#alarm = undefined;
  }
}
