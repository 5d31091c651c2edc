/** Timers, deadlines, and promises that wait on them. */

export type Timer = ReturnType<typeof setTimeout>;

/** The runtime's own timer fires at once beyond this. */
const LONGEST_MS = 2 ** 31 - 1;
/** A timer that is later than this shows that our loop was stuck. */
const LATE_MS = 10;
/** The most time to give a loop that was stuck to catch up, and how often. */
const GRACE_MS = 100;
const GRACES = 3;

/** A timer that tolerates any delay. */
export function after(ms: number, action: () => void, set = setTimeout): Timer | undefined {
  return ms === Infinity
    ? undefined
    : set(action, Math.min(Math.max(Math.ceil(ms), 0), LONGEST_MS));
}

/**
 * A deadline for something that the peer sends. Timers run before input is read, so it waits out
 * its last millisecond apart, and for longer if our own loop was stuck.
 */
export class Alarm {
  /** The timers of its making, which a test's fakes may since have replaced, or may have been. */
  readonly #set = setTimeout;
  readonly #clear = clearTimeout;
  readonly #action: () => void;
  #timer: Timer | undefined = undefined;

  constructor(action: () => void) {
    this.#action = action;
  }

  get isCurrent(): boolean {
    return this.#set === setTimeout;
  }

  /** Replaces the time that was set before. */
  set(ms: number): this {
    this.clear();
    this.#wait(Math.max(ms - 1, 0), 0);
    return this;
  }

  clear(): void {
    if (this.#timer !== undefined) (0, this.#clear)(this.#timer);
    this.#timer = undefined;
  }

  #wait(ms: number, round: number): void {
    const due = performance.now() + ms;
    this.#timer = after(ms, () => {
      const late = performance.now() - due;
      if (late > LATE_MS && round < GRACES) this.#wait(Math.min(late, GRACE_MS), round + 1);
      else if (round === 0) this.#wait(1, 1);
      else this.#action();
    }, this.#set);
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
