/** The one reader: it keeps items from the peer until they are read, however they were sent. */

import { Queue } from "../../rpc/core/internal.ts";
import { type Hold, NONE, releaseAll } from "../wire/messages.ts";
import type { Source, Step } from "./source.ts";

/** A web stream gives what is in its own queue far faster, so it gets this many bytes at once. */
const READY_BYTES = 2048;

export interface Item {
  readonly value: unknown;
  readonly size: number;
  readonly holds: readonly Hold[];
}

/** Gets an inbox its items, by one of the wire's forms. */
export interface Supplier extends Pick<Source, "passedOn" | "granted"> {
  /** The reader asks for an item, and gives its answer to the last. */
  wanted(answer: unknown): void;
  /** Items have left the inbox. */
  taken?(items: number, bytes: number): void;
  /** The reader wants no more. It waits for a promise that this gives. */
  cancel(reason: unknown): unknown;
}

export class Inbox implements Source {
  supplier: Supplier;
  readonly #items = new Queue<Item>();
  readonly #readers = new Queue<(step: Step | Promise<Step>) => void>();
  #lastHolds: readonly Hold[] = NONE;
  /** What a read gives after the last item. */
  #end: { outcome: unknown; failed: boolean } | undefined = undefined;

  constructor(supplierFor: (inbox: Inbox) => Supplier) {
    this.supplier = supplierFor(this);
  }

  /** The items that wait for a read. */
  get size(): number {
    return this.#items.size;
  }

  /** The reads that wait for an item. */
  get waiting(): number {
    return this.#readers.size;
  }

  push(item: Item): void {
    if (this.#end !== undefined) return releaseAll(item.holds);
    this.#items.push(item);
    this.#readers.shift()?.(this.#take());
  }

  next(answer?: unknown): Promise<Step> {
    if (this.#end === undefined) this.supplier.wanted(answer);
    if (this.#items.size > 0) return Promise.resolve(this.#take());
    if (this.#end !== undefined) return this.#lastStep();
    return new Promise((resolve) => this.#readers.push(resolve));
  }

  /** Gives `reader` the next item the moment it is there. It is for an inbox that is never ended. */
  onNext(reader: (value: unknown) => void): void {
    if (this.#items.size > 0) reader(this.#take().value);
    else this.#readers.push((step) => reader((step as Step).value));
  }

  #take(): Step {
    const { value, size, holds } = this.#items.shift()!;
    this.#lastHolds = holds;
    this.supplier.taken?.(1, size);
    return { done: false, value };
  }

  /** As from a generator, the outcome comes once. */
  #lastStep(): Promise<Step> {
    const { outcome, failed } = this.#end!;
    this.#end = { outcome: undefined, failed: false };
    return failed ? Promise.reject(outcome) : Promise.resolve({ done: true, value: outcome });
  }

  /** Items with holds stay here, since a stream that is cancelled would drop them unreleased. */
  takeReady(into: ReadableStreamDefaultController): boolean {
    const values = [];
    let bytes = 0;
    while (bytes < READY_BYTES && this.#items.peek()?.holds === NONE) {
      const { value, size } = this.#items.shift()!;
      values.push(value);
      bytes += size;
    }
    if (bytes === 0) return false;
    this.#lastHolds = NONE;
    this.supplier.taken?.(values.length, bytes);
    for (const value of values) into.enqueue(value);
    return true;
  }

  passedOn(): void {
    releaseAll(this.#lastHolds);
    this.#lastHolds = NONE;
    this.supplier.passedOn?.();
  }

  granted(items: number): void {
    this.supplier.granted?.(items);
  }

  /** No more will come. The reader hears of the outcome after the items that have. */
  end(outcome: unknown, failed: boolean): void {
    if (this.#end !== undefined) return;
    this.#end = { outcome, failed };
    for (const reader of this.#readers.takeAll()) reader(this.#lastStep());
  }

  /** Stops reading, and drops the items that have come. */
  return(reason?: unknown): unknown {
    this.end(undefined, false);
    this.#end = { outcome: undefined, failed: false };
    const stopped = this.supplier.cancel(reason);
    this.discard();
    return stopped;
  }

  /** Fails at once, even if the end has come. */
  abort(error: Error): void {
    this.end(error, true);
    this.#end = { outcome: error, failed: true };
    this.discard();
  }

  discard(): void {
    for (const { size, holds } of this.#items.takeAll()) {
      this.supplier.taken?.(0, size);
      releaseAll(holds);
    }
  }
}
