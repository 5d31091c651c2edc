/** Counts the peer's calls against the concurrency limits: those of one link, or of a group. */

import type { Admission } from "./admission.ts";
import type { IncomingCall } from "./incoming_call.ts";

export class Load {
  running = 0;
  runningBytes = 0;
  waiting = 0;
  waitingBytes = 0;
  /** How many calls have finished so far. */
  finished = 0;
  /** Where links share the limits: those that have calls waiting, served round-robin. */
  readonly waitingLinks: Set<Admission> | undefined;
  #isSharingOut = false;

  constructor(isShared: boolean) {
    this.waitingLinks = isShared ? new Set() : undefined;
  }

  countRunning(call: IncomingCall, change: 1 | -1): void {
    this.running += change;
    this.runningBytes += change * call.size;
  }

  countWaiting(call: IncomingCall, change: 1 | -1): void {
    this.waiting += change;
    this.waitingBytes += change * call.size;
  }

  /** Lets each waiting link start calls while there is room. One that has more goes to the back. */
  shareOut(): void {
    const { waitingLinks } = this;
    if (waitingLinks === undefined || waitingLinks.size === 0 || this.#isSharingOut) return;
    this.#isSharingOut = true;
    let left = waitingLinks.size;
    for (const admission of waitingLinks) {
      if (left-- === 0 || admission.full) break;
      waitingLinks.delete(admission);
      admission.pump();
    }
    this.#isSharingOut = false;
  }
}

const shared = new WeakMap<object, Load>();

/** The load that a group of links shares, or a new one for a link that is in none. */
export function loadOf(group: object | undefined): Load {
  if (group === undefined) return new Load(false);
  if (!shared.has(group)) shared.set(group, new Load(true));
  return shared.get(group)!;
}
