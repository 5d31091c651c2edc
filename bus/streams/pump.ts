/** The one writer: it reads a source, and sends its items by whichever form the peer takes. */

import type { BusChannel } from "../core/channel.ts";
import { abandon } from "../core/values/copy.ts";
import type { Source, Step } from "./source.ts";

/** Where items go: as yields, or as a stream. */
export interface Outlet {
  readonly channel: BusChannel;
  /** Whether the reader answers each item before the next is read, as a local loop would. */
  readonly isLockStep: boolean;
  /** Set once the reader wants no more. */
  readonly stopped: { reason: unknown } | undefined;
  onStop: ((reason: unknown) => void) | undefined;
  /** Gives a promise if the source must not be read yet. That rejects once the outlet has stopped. */
  whenReady?(): Promise<void> | undefined;
  /** Gives a promise, of the reader's answer, if the next item must wait. */
  send(item: unknown): Promise<unknown> | undefined;
}

/** Sends all of a source, and gives what that returns. If it cannot, it ends the source. */
export function pump(source: Source, outlet: Outlet): Promise<unknown> {
  return new Promise((resolve, reject) =>
    new Pump(source, outlet, reject).run().then(resolve, reject)
  );
}

class Pump {
  readonly #source: Source;
  readonly #outlet: Outlet;
  readonly #giveUp: (reason: unknown) => void;
  /** Set from when the source is asked for an item until it has given one. */
  #isReading = false;
  /** Set while its code runs, when it could not be ended. */
  #isInSource = false;

  constructor(source: Source, outlet: Outlet, giveUp: (reason: unknown) => void) {
    this.#source = source;
    this.#outlet = outlet;
    this.#giveUp = giveUp;
    outlet.onStop = (reason) => {
      if (this.#isReading && !this.#isInSource) this.#interrupt(reason);
    };
  }

  /** A source that is waiting for its next item may wait for ever, so nobody waits for it. */
  #interrupt(reason: unknown): void {
    this.#giveUp(reason);
    this.#endAndReport(reason);
  }

  /** As in one process, a step that was asked for begins even if the reader has left since. */
  #read(answer: unknown, raised: { error: unknown } | undefined): Step | Promise<Step> {
    this.#isReading = this.#isInSource = true;
    const step = raised ? this.#source.throw!(raised.error) : this.#source.next(answer);
    this.#isInSource = false;
    if (this.#outlet.stopped) this.#interrupt(this.#outlet.stopped.reason);
    return step;
  }

  /** The first item is read before this returns, since a generator may ask for its call in that step. */
  async run(): Promise<unknown> {
    const source = this.#source;
    const outlet = this.#outlet;
    let answer: unknown;
    let raised: { error: unknown } | undefined;
    while (true) {
      let step: Step | undefined;
      try {
        const ready = outlet.whenReady?.();
        if (ready) await ready;
        step = await this.#read(answer, raised);
        raised = undefined;
        if (outlet.stopped) throw outlet.stopped.reason;
        if (step.done) return this.#finish(step.value);
        this.#isReading = false;
        const sent = outlet.send(step.value);
        if (sent) answer = await sent;
        source.passedOn?.();
      } catch (error) {
        const mayCatch = outlet.isLockStep && !outlet.stopped && !this.#isReading && source.throw;
        if (!mayCatch) return await this.#fail(error, step);
        raised = { error };
      }
    }
  }

  #finish(result: unknown): unknown {
    this.#outlet.onStop = undefined;
    return result;
  }

  async #fail(error: unknown, unsent: Step | undefined): Promise<never> {
    const { channel, isLockStep, stopped } = this.#outlet;
    this.#outlet.onStop = undefined;
    if (unsent) {
      abandon(unsent.value, error, channel.endpoint);
      this.#source.passedOn?.();
    }
    if (!this.#isReading) {
      // In lock step the loop waits for the source's `finally`, and gets its error.
      if (isLockStep) await this.#source.return?.(error);
      else await this.#endAndReport(error);
    } else if (isLockStep && stopped && !isCausedBy(error, stopped.reason)) {
      channel.endpoint.report(error);
    }
    throw error;
  }

  async #endAndReport(reason: unknown): Promise<void> {
    try {
      await this.#source.return?.(reason);
    } catch (error) {
      this.#outlet.channel.endpoint.report(error);
    }
  }
}

/** Whether a source has failed only because it was stopped. */
function isCausedBy(error: unknown, reason: unknown): boolean {
  const { name, code } = Object(error);
  return error === reason || name === "AbortError" || code === "ERR_STREAM_PREMATURE_CLOSE";
}
