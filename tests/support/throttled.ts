/** Timers as a hidden tab has them: they run only on a tick, every `period` milliseconds. */
export function throttleTimers(period: number) {
  const { setTimeout, clearTimeout } = globalThis;
  const timers = new Map<object, { due: number; action: () => void }>();
  const clock = {
    ticks: 0,
    [Symbol.dispose](): void {
      clearInterval(ticker);
      Object.assign(globalThis, { setTimeout, clearTimeout });
      for (const { action } of timers.values()) queueMicrotask(action);
    },
  };
  const ticker = setInterval(() => {
    const now = performance.now();
    clock.ticks++;
    for (const [timer, { due, action }] of [...timers]) {
      if (due <= now && timers.delete(timer)) action();
    }
  }, period);
  Object.assign(globalThis, {
    setTimeout(action: () => void, ms = 0) {
      const timer = {};
      timers.set(timer, { due: performance.now() + ms, action });
      return timer;
    },
    clearTimeout: (timer: number & object) => timers.delete(timer) || clearTimeout(timer),
  });
  return clock;
}
