export type Timer = ReturnType<typeof setTimeout>;

/** A timer that tolerates any delay: the runtime's own fires at once beyond 2^31 ms. */
export function after(ms: number, action: () => void): Timer | undefined {
  return ms === Infinity
    ? undefined
    : setTimeout(action, Math.min(Math.max(Math.ceil(ms), 0), 2 ** 31 - 1));
}

/** Waits for `promise` to settle, at most `ms`, and tells whether it did. */
export function within(ms: number, promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = after(ms, () => resolve(false));
    const done = () => {
      clearTimeout(timer);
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
