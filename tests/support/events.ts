export const LOOPBACK = "tcp://127.0.0.1:0";

export function never(): Promise<never> {
  return new Promise(() => {});
}

export function aborted(signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    else signal.addEventListener("abort", () => resolve(signal.reason));
  });
}

/** A hook that records what it is given, and can be waited on. */
export function recorder<T = unknown>() {
  const seen: T[] = [];
  let wake = Promise.withResolvers<void>();
  return Object.assign((value: T) => {
    seen.push(value);
    wake.resolve();
    wake = Promise.withResolvers();
  }, {
    seen,
    /** Resolves to the `count`th value. */
    async nth(count = 1): Promise<T> {
      while (seen.length < count) await wake.promise;
      return seen[count - 1]!;
    },
  });
}

/** For a state that announces itself by no event: looks again on each turn of the event loop. */
export async function until(condition: () => unknown, timeout = 20_000, pause = 1): Promise<void> {
  const deadline = performance.now() + timeout;
  while (!await condition()) {
    if (performance.now() > deadline) throw new Error(`Never became true: ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
