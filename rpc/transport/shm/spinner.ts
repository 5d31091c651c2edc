/**
 * Waits for peers by polling, while that pays. One loop polls for every link, once a microtask, so
 * that the promises which a message settles run meanwhile.
 */

import type * as Hooks from "node:perf_hooks";
import type * as Timers from "node:timers/promises";
import { builtin } from "../all.ts";
import { isDeno } from "../internal.ts";

/** How long to await the reply to a write. */
const SPIN_MS = 0.05;
/** The same where the peer must wake first, or two sleepers would never find each other. */
const WAKING_MS = 0.2;
/** How long to stay after a read, for the write that it prompts. */
const LINGER_MS = 0.003;
/** The event loop gets a turn this often. Deno's are cheap, but only every 61st looks for input. */
const SLICE_MS = isDeno ? 0.025 : 0.1;
/** Reading the clock costs more than a poll, so rounds in which nothing happens share a reading. */
const ROUNDS_PER_CLOCK = 8;

/** A spin in vain costs about as much as this many good ones save. */
const MISS = 8;
/**
 * After n misses that are not made up for, about 4n² writes go by without a spin. Doubling would let
 * a few slow wakings in a row keep both ends asleep for long.
 */
const MAX_DEBT = 16 * MISS;
/** A write to a peer that is spinning counts as this many, so that we join it sooner. */
const JOINING = 16;

const RESOLVED = Promise.resolve();
let now: () => number;
let scheduler: typeof Timers.scheduler;

/** Call it before the first link is made. A test's fake timers leave these two alone. */
export async function prepareSpinner(): Promise<void> {
  const { performance } = await builtin<typeof Hooks>("perf_hooks");
  now ??= performance.now.bind(performance);
  scheduler ??= (await builtin<typeof Timers>("timers/promises")).scheduler;
}

export interface Polled {
  /** Does what can be done now, and tells whether that was anything. It never throws. */
  poll(): boolean;
  /** Tells the peer whether it has to wake us. */
  setAsleep(isAsleep: boolean): void;
}

const awake: Waiter[] = [];
let isRunning = false;
let sliceEnd = 0;
let time = 0;
let roundsToClock = 0;
/** Present while the event loop has its turn. */
let turn: Promise<void> | undefined = undefined;

function spin(): void {
  if (--roundsToClock < 0) {
    time = now();
    roundsToClock = ROUNDS_PER_CLOCK;
  }
  for (let index = 0; index < awake.length;) {
    if (awake[index]!.step()) index++;
    else awake.splice(index, 1);
  }
  isRunning = awake.length > 0;
  if (!isRunning) return;
  if (time < sliceEnd) {
    RESOLVED.then(spin);
  } else {
    turn = scheduler.yield();
    turn.then(resume);
  }
}

function resume(): void {
  turn = undefined;
  time = now();
  sliceEnd = time + SLICE_MS;
  spin();
}

/** What a writer waits for, so that a loop of writes lets the event loop have its turn too. */
export function nextTurn(): Promise<void> {
  return turn ?? RESOLVED;
}

/** One link's place in the loop. */
export class Waiter {
  readonly #link: Polled;
  #isAwake = false;
  #isStopped = false;
  /** How long to poll in vain. */
  #patience = LINGER_MS;
  /** The time of the first poll that found nothing, or 0 before it. */
  #since = 0;
  /** Rises by `MISS` with each spin in vain, and falls by one with each that got its answer. */
  #debt = 0;
  /** How many writes go by before the next spin. */
  #skips = 0;

  constructor(link: Polled) {
    this.#link = link;
  }

  /** We are about to write, so the peer may soon answer. */
  expect(isPeerAsleep: boolean): void {
    if (this.#skips > 0) {
      this.#skips -= isPeerAsleep ? 1 : JOINING;
      return;
    }
    this.#patience = isPeerAsleep ? WAKING_MS : SPIN_MS;
    this.wake();
  }

  /** Polls soon, but not within this call. */
  wake(): void {
    this.#restartClock();
    if (this.#isAwake || this.#isStopped) return;
    this.#isAwake = true;
    this.#link.setAsleep(false);
    awake.push(this);
    if (!isRunning) RESOLVED.then(spin);
    isRunning = true;
  }

  #restartClock(): void {
    this.#since = 0;
    roundsToClock = 0;
  }

  /** The peer has woken us. */
  rung(): void {
    if (this.#isAwake || this.#isStopped) return;
    // Sleeping first saves a second look. At worst the peer rings once too often.
    this.#link.setAsleep(true);
    this.#link.poll();
  }

  /** Never touches the link again. */
  stop(): void {
    this.#isStopped = true;
  }

  /** Polls once, and tells whether to go on. */
  step(): boolean {
    if (this.#isStopped) return false;
    const link = this.#link;
    const patience = this.#patience;
    // A delivery may lead to a write, which sets it anew.
    this.#patience = LINGER_MS;
    this.#since ||= time;
    if (time - this.#since > patience) {
      if (patience !== LINGER_MS) {
        this.#debt = Math.min(this.#debt + MISS, MAX_DEBT);
        this.#skips = 4 * (Math.floor(this.#debt / MISS) ** 2 - 1);
      }
      this.#isAwake = false;
      link.setAsleep(true);
      link.poll();
      return false;
    }
    if (link.poll()) {
      this.#restartClock();
      if (patience !== LINGER_MS && this.#debt > 0) this.#debt--;
    } else {
      this.#patience = patience;
    }
    return true;
  }
}
