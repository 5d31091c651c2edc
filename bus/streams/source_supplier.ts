/** Fills an inbox from another source, for a loop whose call did not go to the peer as a loop. */

import { handleOf } from "../core/references/proxy.ts";
import { ITERABLE, NONE } from "../wire/messages.ts";
import type { Inbox, Supplier } from "./inbox.ts";
import { canLoopOver, sourceOf } from "./local.ts";
import { ignore, type Source } from "./source.ts";

/** The items of what a call gave. */
export async function sourceOfResult(call: Promise<unknown>): Promise<Source> {
  const result = await call as AsyncIterable<unknown>;
  const handle = handleOf(result);
  if (handle === undefined || handle.shape === "function") {
    if (canLoopOver(result)) return sourceOf(Object(result));
    throw new TypeError("Cannot loop over this call: begin the loop in the step that makes it");
  }
  const loop = result[Symbol.asyncIterator]();
  // Its call keeps the object alive. A loop over a generator has given back the hold already.
  if (handle.type !== ITERABLE) handle.release();
  return loop;
}

export class SourceSupplier implements Supplier {
  readonly #inbox: Inbox;
  readonly #opening: Promise<Source>;
  #source: Source | undefined = undefined;

  constructor(inbox: Inbox, opening: Promise<Source>) {
    this.#inbox = inbox;
    this.#opening = opening;
    opening.then((source) => this.#source = source, (error) => inbox.end(error, true));
  }

  wanted(answer: unknown): void {
    const inbox = this.#inbox;
    this.#opening.then((source) => source.next(answer)).then(({ done, value }) => {
      if (done) inbox.end(value, false);
      else inbox.push({ value, size: 0, holds: NONE });
    }).catch((error) => inbox.end(error, true));
  }

  cancel(reason: unknown): unknown {
    if (this.#source) return this.#source.return?.(reason);
    this.#opening.then((source) => source.return?.(reason)).catch(ignore);
  }

  passedOn(): void {
    this.#source?.passedOn?.();
  }

  granted(items: number): void {
    this.#source?.granted?.(items);
  }
}
