/** What a closed connection or server must not leave behind. */

export function descriptors(): number {
  return [...Deno.readDirSync("/dev/fd")].length;
}

/** Watches the timers that are set from now on, until it is disposed of. */
export function watchTimers() {
  const live = new Map<unknown, Error>();
  const { setTimeout: set, clearTimeout: clear } = globalThis;
  globalThis.setTimeout = ((action: (...args: unknown[]) => void, ms: number, ...args: []) => {
    const timer = set(() => (live.delete(timer), action(...args)), ms);
    live.set(timer, new Error(`A timer of ${ms} ms`));
    return timer;
  }) as never;
  globalThis.clearTimeout = ((timer: never) => (live.delete(timer), clear(timer))) as never;
  return {
    /** Where each timer was set that has neither fired nor been cleared. */
    live: () => [...live.values()].map(({ stack }) => stack),
    [Symbol.dispose](): void {
      Object.assign(globalThis, { setTimeout: set, clearTimeout: clear });
    },
  };
}
