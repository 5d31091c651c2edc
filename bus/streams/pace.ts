/**
 * Shares the event loop with a link's streams. A source that is always ready never lets it turn, and
 * each of its items would be written alone. So items gather during a turn, and a turn is kept short.
 */

import type { BatchWriter } from "../../rpc/core/internal.ts";
import { hasRealTimers, nextTurn, realSetTimeout } from "../../rpc/transport/internal.ts";

const TURN_MS = 2;
/** While turns follow each other at once, Deno polls for input only after every 61st, or at a timer. */
const MAX_POLL_GAP_MS = 10;
/** This much is written at once, so that the peer works on it while we work on the rest. */
const BATCH_BYTES = 32 << 10;

export class Pacer {
  readonly #writer: BatchWriter;
  #turn: { deadline: number; ended: Promise<void> } | undefined = undefined;
  /** Present while the streams wait for a timer, so that the runtime polls. */
  #rest: Promise<void> | undefined = undefined;
  #polledAt = 0;

  constructor(writer: BatchWriter) {
    this.#writer = writer;
  }

  /** Notes that the event loop has just polled for input. */
  notePoll(): void {
    this.#polledAt = performance.now();
  }

  /** Gives a promise if the next item must wait. */
  afterItem(hasCredit: boolean): Promise<void> | undefined {
    const writer = this.#writer;
    const now = performance.now();
    // The first item of a turn is not kept back, since it may be the only one.
    if (this.#turn !== undefined) writer.isCorked = true;
    const turn = this.#turn ??= {
      deadline: now + TURN_MS,
      ended: nextTurn().then(() => this.#endTurn()),
    };
    if (!hasCredit || writer.encoder.position >= BATCH_BYTES) writer.flush();
    if (now <= turn.deadline) return this.#rest;
    if (!hasRealTimers || now < this.#polledAt + MAX_POLL_GAP_MS) return turn.ended;
    return this.#rest ??= new Promise((resolve) => realSetTimeout(resolve)).then(() => {
      this.#rest = undefined;
      this.notePoll();
    });
  }

  #endTurn(): void {
    this.#turn = undefined;
    this.#writer.isCorked = false;
    this.#writer.flush();
  }
}
