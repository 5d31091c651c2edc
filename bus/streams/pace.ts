/**
 * Shares the event loop with streams. A source that is always ready never lets it turn, and each of
 * its items would be written alone. So items gather during a turn, and a turn is kept short.
 */

import type { BatchWriter } from "../../rpc/core/internal.ts";
import type { Outflow } from "./outflow.ts";

const TURN_MS = 2;
/** While turns follow each other at once, Deno looks for input only after every 61st, or at a timer. */
const DEAF_MS = 10;
/** This much is written at once, so that the peer works on it while we work on the rest. */
const BATCH_BYTES = 32 << 10;

export interface Timers {
  setTimeout(action: () => void): unknown;
  setImmediate?(action: () => void): unknown;
}

interface Turn {
  readonly deadline: number;
  readonly ended: Promise<void>;
  /** Those that have had an item in this turn. */
  readonly writers: Set<BatchWriter>;
}

let current: Turn | undefined;
let resting: Promise<void> | undefined;
let heardAt = 0;

/** Notes that the event loop has just looked for input. */
export function heard(): void {
  heardAt = performance.now();
}

/** Call this after each item. It gives a promise if the next one must wait for the next turn. */
export function pace({ streams, timers, hasCredit }: Outflow): Promise<void> | undefined {
  const { writer } = streams.channel;
  const now = performance.now();
  const turn = current ??= {
    deadline: now + TURN_MS,
    ended: nextTurn(timers).then(endTurn),
    writers: new Set(),
  };
  // The first item is not held back, since it may be the only one.
  if (!writer.isCorked && !(writer.isCorked = turn.writers.has(writer))) turn.writers.add(writer);
  if (!hasCredit || writer.encoder.position >= BATCH_BYTES) writer.flush();
  if (now <= turn.deadline) return resting;
  if (!areUsable(timers) || now < heardAt + DEAF_MS) return turn.ended;
  return resting ??= new Promise<void>((resolve) => timers.setTimeout.call(globalThis, resolve))
    .then(() => (resting = undefined, heard()));
}

function endTurn(): void {
  const { writers } = current!;
  current = undefined;
  for (const writer of writers) {
    writer.isCorked = false;
    writer.flush();
  }
}

/** The fakes of jest and vitest have a clock. */
function areUsable({ setTimeout, setImmediate }: Timers): boolean {
  return setImmediate !== undefined && !("clock" in setImmediate || "clock" in setTimeout);
}

/** A timer would be slower, and far slower in a hidden tab. */
function nextTurn(timers: Timers): Promise<void> {
  return new Promise((resolve) => {
    if (areUsable(timers)) return timers.setImmediate!.call(globalThis, resolve);
    if (typeof MessageChannel === "undefined") return setTimeout(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => (port1.close(), port2.close(), resolve());
    port2.postMessage(0);
  });
}
