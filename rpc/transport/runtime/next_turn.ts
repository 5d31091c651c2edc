/** Waits for the event loop to turn, whatever a test or a hidden tab has done to the timers. */

import { isWorkerd } from "./runtime.ts";

/** Taken before a test can have replaced them. Browsers have no `setImmediate`. */
const timers = globalThis as { setImmediate?(action: () => void): unknown };
const realSetImmediate = timers.setImmediate;
export const realSetTimeout: typeof setTimeout = setTimeout;
/** The fakes of jest and vitest, if they were there first, have a clock. */
export const hasRealTimers: boolean = realSetImmediate !== undefined &&
  !("clock" in realSetImmediate || "clock" in realSetTimeout);

/** A timer would be slower, and far slower in a hidden tab. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (hasRealTimers) return realSetImmediate!(resolve);
    // In workerd, a port's message arrives within the same turn.
    if (isWorkerd || typeof MessageChannel === "undefined") return setTimeout(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      port2.close();
      resolve();
    };
    port2.postMessage(0);
  });
}
