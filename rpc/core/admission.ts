import { after, type Timer } from "../transport/internal.ts";
import { ServerBusyError } from "./errors.ts";
import { Queue } from "./queue.ts";
import type { Settings } from "./settings.ts";

/** A call from the peer. Once started, it must be handed to `finish` exactly once. */
export interface Job {
  /** The size of its message. */
  readonly size: number;
  start(): void;
  /** Answers with the error instead of starting. A notification cannot, and returns false. */
  refuse(error: Error): boolean;
}

interface Owner {
  /** Whether our answers are piling up unread. */
  readonly congested: boolean;
  /** Whether reading may stop. It may not while the peer owes us an answer. */
  readonly mayPause: boolean;
  setPaused(paused: boolean): void;
  /** A job can be neither held nor refused. */
  overflowed(): void;
  settled(): void;
}

/** With every place taken and none freed for this long, the calls may be waiting on each other. */
const STALL_MS = 1000;
/** The most jobs to hold when reading cannot stop. */
const MAX_WAITING = 100_000;

/**
 * Decides when the peer's calls start. They wait, in order, while too many are running or the peer
 * is not reading; reading then stops, which holds the peer back. Where stopping could deadlock,
 * they wait up to a bound instead, and are refused beyond it.
 */
export class Admission {
  running = 0;
  /** Set during set-up, to tell which jobs must wait for its end. */
  #holds: ((job: Job) => boolean) | undefined = undefined;
  readonly #settings: Settings;
  readonly #owner: Owner;
  readonly #waiting = new Queue<Job>();
  #runningBytes = 0;
  #waitingBytes = 0;
  #pumping = false;
  #progressed = false;
  #stalled = false;
  #timer: Timer | undefined = undefined;

  constructor(settings: Settings, owner: Owner) {
    this.#settings = settings;
    this.#owner = owner;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  get full(): boolean {
    return this.running >= this.#settings.maxCallsInProgress ||
      this.#runningBytes >= this.#settings.maxQueuedBytes;
  }

  /** Takes a job. With a `refusal`, only one that cannot be refused will run. */
  submit(job: Job, refusal: string | undefined): void {
    this.#settings.tell("callStarted");
    if (refusal !== undefined && this.#refuse(job, refusal)) return;
    const isNext = this.#waiting.size === 0 || this.#holds !== undefined;
    if (isNext && this.#mayStart(job)) return this.#start(job);
    if (this.#stalled && this.#refuse(job, this.#capped())) return;
    const overfull = this.#waiting.size >= MAX_WAITING ||
      this.#waitingBytes >= this.#settings.maxQueuedBytes;
    if (overfull && !this.#owner.mayPause) {
      if (this.#refuse(job, "too many calls are waiting")) return;
      this.#settings.tell("callEnded", true);
      return this.#owner.overflowed();
    }
    this.#waiting.push(job);
    this.#waitingBytes += job.size;
    this.pump();
  }

  #refuse(job: Job, reason: string): boolean {
    if (!job.refuse(new ServerBusyError(`Cannot take the call: ${reason}`))) return false;
    this.#settings.tell("callEnded", true);
    return true;
  }

  finish(job: Job, failed: boolean): void {
    this.running--;
    this.#runningBytes -= job.size;
    this.#progressed = true;
    this.#stalled = false;
    this.#settings.tell("callEnded", failed);
    if (this.#waiting.size > 0) this.pump();
    else if (this.running === 0) this.#owner.settled();
  }

  /** Sets or ends the hold, and starts the jobs that it lets pass. */
  hold(holds: ((job: Job) => boolean) | undefined): void {
    this.#holds = holds;
    if (holds !== undefined) {
      const jobs = this.#waiting.takeAll();
      const held = new Set(jobs.filter(holds));
      for (const job of jobs) if (!held.has(job)) this.#waiting.push(job);
      for (const job of held) this.#waiting.push(job);
    }
    this.pump();
  }

  /** Starts what can start. Call it whenever something that it depends on has changed. */
  pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    while (this.#waiting.size > 0 && this.#mayStart(this.#waiting.peek()!)) {
      const job = this.#waiting.shift()!;
      this.#waitingBytes -= job.size;
      this.#start(job);
    }
    this.#pumping = false;
    this.#owner.setPaused(this.#waiting.size > 0 && this.#owner.mayPause);
    if (this.#waiting.size === 0) {
      this.#stopTimer();
      this.#owner.settled();
    } else if (this.#timer === undefined && this.full && !this.#stalled) {
      this.#progressed = false;
      this.#timer = after(STALL_MS, () => this.#checkProgress());
    }
  }

  /** Forgets the jobs that have not started. */
  stop(): void {
    for (const _ of this.#waiting.takeAll()) this.#settings.tell("callEnded", true);
    this.#waitingBytes = 0;
    this.#stopTimer();
  }

  #mayStart(job: Job): boolean {
    return !this.full && !this.#owner.congested && !this.#holds?.(job);
  }

  #start(job: Job): void {
    this.running++;
    this.#runningBytes += job.size;
    job.start();
  }

  #checkProgress(): void {
    this.#timer = undefined;
    if (!this.#progressed && this.full && !this.#owner.congested) {
      this.#stalled = true;
      for (const job of this.#waiting.takeAll()) {
        if (this.#refuse(job, this.#capped())) this.#waitingBytes -= job.size;
        else this.#waiting.push(job);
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

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
