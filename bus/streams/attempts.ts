/** The items of a loop over a call that goes through middleware, which may make several attempts. */

import { deferred } from "../../rpc/transport/internal.ts";
import type { BusOutgoingCall, OutgoingPart } from "../core/calls/outgoing_call.ts";
import { ignore, type Source, type Step } from "./source.ts";
import { sourceOfResult } from "./source_supplier.ts";

export class Attempts implements OutgoingPart, Source {
  readonly #call: BusOutgoingCall;
  readonly #loopOver: (attempt: BusOutgoingCall) => Source;
  #source: Source | undefined = undefined;
  /** Set once the loop has had an item, which a further attempt would repeat, or has been left. */
  #isPastRetrying = false;
  #substitute: Promise<Source> | undefined = undefined;
  /** Resolves at the next attempt, or at the call's end. */
  #change = deferred();

  constructor(call: BusOutgoingCall, loopOver: (attempt: BusOutgoingCall) => Source) {
    this.#call = call;
    this.#loopOver = loopOver;
    call.promise.catch(ignore);
    if (call.attempt) this.attempted(call.attempt);
  }

  forbidsAttempt(): boolean {
    return this.#isPastRetrying;
  }

  attempted(attempt: BusOutgoingCall): void {
    Promise.resolve(this.#source?.return?.()).catch(ignore);
    this.#source = this.#loopOver(attempt);
    this.ended();
  }

  ended(): void {
    this.#change.resolve();
    this.#change = deferred();
  }

  async next(answer?: unknown): Promise<Step> {
    const call = this.#call;
    const source = this.#source;
    try {
      const step = await source?.next(answer);
      if (step && !step.done && source === this.#source) {
        this.#isPastRetrying = true;
        return step;
      }
    } catch (error) {
      // The middleware hears only of the attempt's own failure, and decides what becomes of it.
      if (source === this.#source && call.attempt?.state !== "failed") throw error;
    }
    if (source === this.#source && call.state === "pending") await this.#change.promise;
    if (source !== this.#source) return await this.next();
    const result = await call.promise;
    if (result === undefined || call.attempt?.state === "done") {
      return { done: true, value: result };
    }
    // The middleware has answered in the peer's place.
    this.#substitute ??= sourceOfResult(call.promise);
    return await (await this.#substitute).next();
  }

  return(reason?: unknown): unknown {
    this.#isPastRetrying = true;
    return this.#substitute?.then((items) => items.return?.(reason)) ??
      this.#source?.return?.(reason);
  }

  passedOn(): void {
    this.#source?.passedOn?.();
  }

  granted(items: number): void {
    this.#source?.granted?.(items);
  }
}
