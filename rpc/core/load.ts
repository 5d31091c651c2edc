/** What the caps on the peer's calls are held against: one link's calls, or those of a crowd. */

import type { Admission } from "./admission.ts";
import type { IncomingCall } from "./incoming_call.ts";

export class Load {
  running = 0;
  runningBytes = 0;
  waiting = 0;
  waitingBytes = 0;
  finished = 0;
  /** In a crowd, those whose calls wait, in the order of their turns. */
  readonly line: Set<Admission> | undefined;
  #isTurning = false;

  constructor(isCrowd: boolean) {
    this.line = isCrowd ? new Set() : undefined;
  }

  run(call: IncomingCall, change: 1 | -1): void {
    this.running += change;
    this.runningBytes += change * call.size;
  }

  wait(call: IncomingCall, change: 1 | -1): void {
    this.waiting += change;
    this.waitingBytes += change * call.size;
  }

  /** Offers the free places along the line. One that still waits afterwards joins its end. */
  takeTurns(): void {
    const { line } = this;
    if (line === undefined || line.size === 0 || this.#isTurning) return;
    this.#isTurning = true;
    let turns = line.size;
    for (const next of line) {
      if (turns-- === 0 || next.full) break;
      line.delete(next);
      next.pump();
    }
    this.#isTurning = false;
  }
}

const crowds = new WeakMap<object, Load>();

export function loadOf(crowd: object | undefined): Load {
  if (crowd === undefined) return new Load(false);
  if (!crowds.has(crowd)) crowds.set(crowd, new Load(true));
  return crowds.get(crowd)!;
}
