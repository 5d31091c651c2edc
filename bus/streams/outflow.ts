/** The sending half of a stream: its credit, and what the receiver has said. */

import { TimeoutError } from "../../rpc/core/mod.ts";
import { CREDIT, END, FAIL, ITEM, type Message } from "../wire/messages.ts";
import { abandon } from "./abandon.ts";
import type { Source, Step } from "./local.ts";
import type { Timers } from "./pace.ts";
import type { Streams } from "./streams.ts";
import { FIRST_BYTES } from "./window.ts";

/** Nothing waits on the order of a stream's first item, so the code that sends can come later. */
export const loadSending = () => sending ??= import("./sending.ts").catch(forget);
let sending: Promise<typeof import("./sending.ts")> | undefined;

function forget(error: unknown): never {
  sending = undefined;
  throw error;
}

/** Taken before a test can have replaced them. Browsers have no `setImmediate`. */
const { setTimeout, setImmediate } = globalThis as unknown as Timers;
const TIMERS = { setTimeout, setImmediate };

export class Outflow {
  readonly streams: Streams;
  readonly id: number;
  readonly timers: Timers = TIMERS;
  stopped: { reason: unknown } | undefined = undefined;
  /** Ends the sender's wait. */
  wake: (() => void) | undefined = undefined;
  onStop: ((reason: unknown) => void) | undefined = undefined;
  /** Hears that the receiver's own sink has closed. */
  onEnd: (() => void) | undefined = undefined;
  #items: number;
  #bytes = FIRST_BYTES;
  #source: Source | undefined = undefined;

  constructor(streams: Streams, id: number, items: number) {
    this.streams = streams;
    this.id = id;
    this.#items = items;
  }

  get hasCredit(): boolean {
    return this.#items > 0 && this.#bytes > 0 && !this.stopped;
  }

  put(item: unknown): void {
    this.#bytes -= this.streams.channel.messages.respond(ITEM, this.id, item);
    this.#items--;
  }

  /** Ends what is in an item that the source gave, but that will never be sent. */
  drop(item: unknown, reason: unknown): void {
    abandon(item, reason, this.streams.channel.endpoint);
    this.#source!.passedOn?.();
  }

  timeOut(ms: number): void {
    this.stop(new TimeoutError(`Cannot yield: no answer in ${ms} ms`));
  }

  /** Returns whether the message's values were delivered. */
  receive({ type, result, fault }: Message): boolean {
    if (type === CREDIT) {
      const [items, bytes] = Array.isArray(result)
        ? result.map((count) => Object(count) === count ? NaN : Number(count))
        : [];
      if (items! >= 0 && bytes! >= 0) {
        this.#items += items!;
        this.#bytes += bytes!;
        this.#source?.granted?.(items!);
        this.wake?.();
      }
      return false;
    }
    // A loop is ended by its call's messages.
    if (this.id > 0 || type === ITEM || (type === END && !this.onEnd)) return false;
    if (type === END) this.onEnd!();
    this.stop(fault ?? result);
    return type !== END && !fault;
  }

  /** Sends all of a source, and gives what that returns. `first` is a step that it has begun. */
  pump(source: Source, first?: Step | Promise<Step>): Promise<unknown> {
    this.#source = source;
    return loadSending().then(({ pump }) => pump(this, source, first), async (error) => {
      await source.return?.(error);
      throw error;
    });
  }

  /** Gives up, and tells the receiver why. */
  return(reason: unknown): void {
    if (!this.stopped) this.streams.tell(FAIL, this.id, reason);
    this.stop(reason);
  }

  stop(reason: unknown): void {
    if (this.stopped) return;
    this.stopped = { reason };
    this.streams.remove(this.id);
    this.wake?.();
    this.streams.channel.endpoint.settings.context.run(() => this.onStop?.(reason));
  }
}
