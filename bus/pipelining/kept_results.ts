/** The callee's side of pipelining: results kept for the peer's calls that were sent before them. */

import { LimitError } from "../../rpc/core/mod.ts";
import type { IncomingPart } from "../core/calls/incoming_call.ts";
import type { BusChannel } from "../core/channel.ts";
import type { LinkState } from "../core/feature.ts";
import type { Loan } from "../core/values/value_writer.ts";
import { FINISH, type Message, NONE, releaseAll, RETURN } from "../wire/messages.ts";
import { Mirror } from "./mirror.ts";
import { runStep } from "./trampoline.ts";

/** The results that one link keeps, and the cap on their size. */
export class KeptResults implements LinkState {
  readonly channel: BusChannel;
  readonly #table = new Map<number, KeptResult>();
  /** The size of the results, and of the copies that running calls have of them. */
  #bytes = 0;
  #mirror: Mirror | undefined = undefined;

  constructor(channel: BusChannel) {
    this.channel = channel;
  }

  get exports(): number {
    return this.#table.size;
  }

  get mirror(): Mirror {
    return this.#mirror ??= new Mirror(this.channel);
  }

  get(id: number): KeptResult | undefined {
    return this.#table.get(id);
  }

  /** Begins to keep a call's result, if there is room. */
  open(id: number): KeptResult | undefined {
    const isFull = this.#table.size >= this.channel.endpoint.settings.maxReferences;
    if (isFull || this.#table.has(id)) return undefined;
    const kept = new KeptResult(this, id);
    this.#table.set(id, kept);
    return kept;
  }

  /** The bytes count even if this throws, until they are refunded. */
  charge(bytes: number): void {
    const { maxQueuedBytes } = this.channel.endpoint.settings;
    this.#bytes += bytes;
    if (this.#bytes <= maxQueuedBytes) return;
    throw new LimitError(
      `Cannot use a pending result: those that are kept exceed maxQueuedBytes (${maxQueuedBytes}); await it`,
    );
  }

  refund(bytes: number): void {
    this.#bytes -= bytes;
  }

  /** The peer has had the result. It may ask to hear when the calls on it have reached it. */
  finish(id: number, asksForFinish: boolean): void {
    const kept = this.#table.get(id);
    this.#table.delete(id);
    const answer = () => this.channel.tell(FINISH, id, null);
    if (asksForFinish && kept !== undefined) kept.afterCallsOnIt(answer);
    else if (asksForFinish) answer();
    kept?.release();
  }

  requestEnded(): void {
    this.close();
  }

  close(): void {
    for (const id of this.#table.keys()) this.finish(id, false);
  }
}

/** One result. It is kept until the peer has had it, and every call that uses it has started. */
export class KeptResult implements IncomingPart {
  /** The answer, or else what the call failed with. */
  outcome: { answer?: Message; error?: unknown } | undefined = undefined;
  readonly #results: KeptResults;
  readonly #id: number;
  #size = 0;
  /** A dependent call may claim one of these, so they start only when none can. */
  #loans: readonly Loan[] = NONE;
  readonly #waiting: (() => void)[] = [];
  /** One for the call itself, one for the peer, and one for each dependent call. */
  #referenceCount = 2;
  /** The calls on it that have not reached their target, and what waits for there to be none. */
  #callsOnIt = 0;
  #afterCalls: (() => void) | undefined = undefined;

  constructor(results: KeptResults, id: number) {
    this.#results = results;
    this.#id = id;
  }

  sendResult(result: unknown): void {
    const results = this.#results;
    const [bytes, loans] = results.channel.outbox.answerAndCopy(RETURN, this.#id, result);
    this.#loans = loans.filter((loan) => loan.claim);
    for (const loan of loans) if (!loan.claim) loan.start?.();
    this.#size = bytes.length;
    try {
      results.charge(bytes.length);
      this.#settle({ answer: results.mirror.read(bytes, loans) });
    } catch (error) {
      this.#settle({ error });
    }
  }

  free(error: unknown): void {
    this.#settle({ error });
  }

  #settle(outcome: KeptResult["outcome"]): void {
    if (this.outcome !== undefined) return;
    this.outcome = outcome;
    for (const resume of this.#waiting.splice(0)) runStep(resume);
    this.release();
  }

  /** Keeps it for one more user, whose `onSettled` runs once it has an outcome. */
  retain(onSettled: () => void): void {
    this.#referenceCount++;
    if (this.outcome === undefined) this.#waiting.push(onSettled);
    else runStep(onSettled);
  }

  release(): void {
    this.#referenceCount--;
    if (this.#referenceCount > 0) return;
    this.#results.refund(this.#size);
    releaseAll(this.outcome!.answer?.holds ?? NONE);
    for (const loan of this.#loans) loan.start?.();
  }

  callSetOut(): void {
    this.#callsOnIt++;
  }

  callArrived(): void {
    this.#callsOnIt--;
    if (this.#callsOnIt === 0) this.#afterCalls?.();
  }

  afterCallsOnIt(action: () => void): void {
    if (this.#callsOnIt > 0) this.#afterCalls = action;
    else action();
  }
}
