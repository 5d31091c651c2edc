/**
 * Waits for peers by polling, while that pays. One loop polls for every link, once a microtask, so
 * that the promises which a message settles run meanwhile.
 */

import type * as Timers from "node:timers";
import { builtin } from "../internal.ts";

/** How long to await the reply to a write. It has to outlast the peer's waking. */
const SPIN_MS = 0.06;
/** How long to stay after a read, for the write that it prompts. */
const LINGER_MS = 0.003;
/** The event loop gets a turn this often. */
const SLICE_MS = 0.2;
/** Ends a wait even if a test has stopped the clock. */
const MAX_POLLS = 10_000;

/** A spin in vain costs about as much as this many good ones save. */
const MISS = 8;
/** Each miss that is not made up for doubles the writes that go by without a spin, to about 1,000. */
const MAX_DEBT = 10 * MISS;

const RESOLVED = Promise.resolve();
const now = performance.now.bind(performance);
let setImmediate: (action: () => void) => unknown;

/** Call it before the first link is made. */
export async function prepareSpinner(): Promise<void> {
  setImmediate ??= (await builtin<typeof Timers>("timers")).setImmediate;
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
/** Present while the event loop has its turn. */
let turn: Promise<void> | undefined = undefined;

function spin(): void {
  const time = now();
  for (let index = 0; index < awake.length;) {
    if (awake[index]!.step(time)) index++;
    else awake.splice(index, 1);
  }
  isRunning = awake.length > 0;
  if (!isRunning) return;
  if (time < sliceEnd) RESOLVED.then(spin);
  else (turn = new Promise((resolve) => setImmediate(resolve))).then(resume);
}

function resume(): void {
  turn = undefined;
  sliceEnd = now() + SLICE_MS;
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
  #isExpecting = false;
  /** The polls that found nothing, and the time of the first. */
  #polls = 0;
  #since = 0;
  #debt = 0;
  #skips = 0;

  constructor(link: Polled) {
    this.#link = link;
  }

  /** We are about to write, so the peer may soon answer. */
  expect(): void {
    if (this.#skips > 0) return void this.#skips--;
    this.#isExpecting = true;
    this.wake();
  }

  /** Polls soon, but not within this call. */
  wake(): void {
    this.#polls = 0;
    if (this.#isAwake || this.#isStopped) return;
    this.#isAwake = true;
    this.#link.setAsleep(false);
    awake.push(this);
    if (!isRunning) RESOLVED.then(spin);
    isRunning = true;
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
  step(time: number): boolean {
    if (this.#isStopped) return false;
    const link = this.#link;
    const wasExpecting = this.#isExpecting;
    if (this.#polls++ === 0) this.#since = time;
    if (time - this.#since > (wasExpecting ? SPIN_MS : LINGER_MS) || this.#polls > MAX_POLLS) {
      if (wasExpecting) {
        this.#debt = Math.min(this.#debt + MISS, MAX_DEBT);
        this.#skips = 2 ** Math.floor(this.#debt / MISS) - 2;
      }
      this.#isAwake = this.#isExpecting = false;
      link.setAsleep(true);
      link.poll();
      return false;
    }
    this.#isExpecting = false;
    if (!link.poll()) this.#isExpecting ||= wasExpecting;
    else {
      this.#polls = 0;
      if (wasExpecting && this.#debt > 0) this.#debt--;
    }
    return true;
  }
}
