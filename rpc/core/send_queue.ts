/** The calls and notifications of an endpoint that cannot go yet, in the order of their making. */

import { LimitError } from "../transport/mod.ts";
import type { Channel } from "./channel.ts";
import type { Endpoint } from "./endpoint.ts";
import type { OutgoingCall } from "./outgoing_call.ts";

/** Sends something, or returns false if it must wait longer. */
type Send = (channel: Channel) => boolean;

export class SendQueue {
  readonly #endpoint: Endpoint;
  /** By its call or, for anything else, by any object of its own. */
  #waiting: Map<object, Send> | undefined = undefined;
  /** Those from before this link, while the set-up's own calls go first. */
  #parked: Map<object, Send> | undefined = undefined;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  /** Whether something new must join the queue, in order not to overtake it. */
  get isInUse(): boolean {
    return this.#waiting !== undefined;
  }

  get size(): number {
    return this.#waiting?.size ?? 0;
  }

  add(key: object, send: Send): void {
    const waiting = this.#waiting ??= new Map();
    const limit = this.#endpoint.settings.maxPendingCalls;
    if (waiting.size < limit) return void waiting.set(key, send);
    throw new LimitError(`Cannot send: maxPendingCalls (${limit}) messages await the connection`);
  }

  delete(key: object): void {
    this.#waiting?.delete(key);
    this.#parked?.delete(key);
  }

  clear(): void {
    this.#waiting = undefined;
  }

  /** Sets aside what waits, until `unpark`. */
  park(): void {
    this.#parked = this.#waiting;
    this.#waiting = undefined;
  }

  unpark(): void {
    if (this.#parked === undefined) return;
    this.#waiting = new Map([...this.#waiting ?? [], ...this.#parked]);
    this.#parked = undefined;
  }

  /** Sends as much as can go now. */
  send(): void {
    const endpoint = this.#endpoint;
    const waiting = this.#waiting;
    if (waiting === undefined) return;
    for (const [key, send] of waiting) {
      const { channel, calls } = endpoint;
      if (channel === undefined) return;
      if (!channel.hasRoom) return channel.whenRoom(() => this.send());
      try {
        if (!send(channel)) return;
      } catch (error) {
        if (calls.has(key as OutgoingCall)) calls.fail(key as OutgoingCall, error);
        else endpoint.report(error);
      }
      waiting.delete(key);
    }
    this.#waiting = undefined;
    endpoint.checkIdle();
  }
}
