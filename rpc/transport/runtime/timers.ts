/** Timers, deadlines, and promises that wait on them. */

export type Timer = ReturnType<typeof setTimeout>;

/** The runtime's own timer fires at once beyond this. */
const LONGEST_MS = 2 ** 31 - 1;
/** A timer that is later than this shows that our loop was stuck, or that timers are throttled. */
const LATE_MS = 10;
/** The most time to give a loop that was stuck to read its input. */
const GRACE_MS = 100;
/** What one task takes of that: the loop may get stuck again, and the clock may stand still. */
const MOST_TASK_MS = 25;
const LEAST_TASK_MS = 0.005;

/** A timer that tolerates any delay. */
export function after(ms: number, action: () => void, set = setTimeout): Timer | undefined {
  return ms === Infinity
    ? undefined
    : set(action, Math.min(Math.max(Math.ceil(ms), 0), LONGEST_MS));
}

interface Immediates {
  setImmediate?(action: () => void): Timer;
  clearImmediate?(task: Timer): void;
}

/** Runs `action` in a task of its own, which no hidden tab throttles. Returns a way to cancel. */
function soon(action: () => void): () => void {
  const { setImmediate, clearImmediate } = globalThis as unknown as Immediates;
  if (setImmediate || typeof MessageChannel === "undefined") {
    const task = (setImmediate ?? setTimeout)(action);
    return () => (clearImmediate ?? clearTimeout)(task);
  }
  const { port1, port2 } = new MessageChannel();
  const cancel = () => {
    port1.onmessage = null;
    port1.close();
    port2.close();
  };
  port1.onmessage = () => {
    cancel();
    action();
  };
  port2.postMessage(0);
  return cancel;
}

/**
 * A deadline for something that the peer sends. Timers run before input is read, so it waits out
 * its last millisecond apart. If it is late, it lets input be read for a while longer.
 */
export class Alarm {
  /** The timers of its making, which a test's fakes may since have replaced, or may have been. */
  readonly #set = setTimeout;
  readonly #clear = clearTimeout;
  readonly #action: (wokeAt: number) => void;
  readonly #awaitsInput: (wokeAt: number) => boolean;
  #timer: Timer | undefined = undefined;
  #cancelTask: (() => void) | undefined = undefined;

  /**
   * `awaitsInput` tells whether more input could change what `action` does. Both get the time at
   * which the alarm woke.
   */
  constructor(
    action: (wokeAt: number) => void,
    awaitsInput: (wokeAt: number) => boolean = () => true,
  ) {
    this.#action = action;
    this.#awaitsInput = awaitsInput;
  }

  get isCurrent(): boolean {
    return this.#set === setTimeout;
  }

  /** Replaces the time that was set before. With a negative `ms` it is late by that much. */
  set(ms: number): this {
    this.clear();
    this.#wait(ms - 1, false);
    return this;
  }

  clear(): void {
    if (this.#timer !== undefined) (0, this.#clear)(this.#timer);
    this.#cancelTask?.();
    this.#timer = this.#cancelTask = undefined;
  }

  #wait(ms: number, isLast: boolean): void {
    const due = performance.now() + ms;
    this.#timer = after(ms, () => {
      const now = performance.now();
      if (now - due > LATE_MS) this.#catchUp(now, Math.min(now - due, GRACE_MS));
      else if (isLast) this.#action(now);
      else this.#wait(1, true);
    }, this.#set);
  }

  #catchUp(wokeAt: number, graceLeft: number): void {
    this.#cancelTask = undefined;
    if (graceLeft <= 0 || !this.#awaitsInput(wokeAt)) return this.#action(wokeAt);
    const start = performance.now();
    this.#cancelTask = soon(() => {
      const taken = Math.min(Math.max(performance.now() - start, LEAST_TASK_MS), MOST_TASK_MS);
      this.#catchUp(wokeAt, graceLeft - taken);
    });
  }
}

/** Waits for `promise` to settle, at most `ms`, and tells whether it did. */
export function within(ms: number, promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const alarm = new Alarm(() => resolve(false)).set(ms);
    const done = () => {
      alarm.clear();
      resolve(true);
    };
    promise.then(done, done);
  });
}

/** Waits `ms`, or less if `signal` aborts. */
export function delay(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const done = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", done);
      resolve();
    };
    const timer = after(ms, done);
    signal?.addEventListener("abort", done);
  });
}

/** Checks an option in milliseconds. Both 0 and `Infinity` mean no deadline. */
export function timeoutOption(name: string, value: number | undefined, fallback: number): number {
  if (value === undefined) return fallback;
  if (typeof value === "number" && value >= 0) return value || Infinity;
  throw new RangeError(`Cannot use ${name} ${String(value)}: give milliseconds, or Infinity`);
}

export interface Deferred<T = void> {
  readonly promise: Promise<T>;
  readonly resolve: (value: T) => void;
}

/** A promise with its own resolver. Node 20 has no `Promise.withResolvers`. */
export function deferred<T = void>(): Deferred<T> {
  let resolve!: (value: T) => void;
  const promise = new Promise<T>((settle) => resolve = settle);
  return { promise, resolve };
}
