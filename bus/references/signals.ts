/** AbortSignals that have crossed one link, each of which follows its source for as long as that lives. */

import { LimitError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../bus_channel.ts";
import { ABORT, type Message } from "../wire/messages.ts";

export function isSignal(value: object): value is AbortSignal {
  return (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === "AbortSignal";
}

interface Offered {
  readonly source: WeakRef<AbortSignal>;
  /** Takes our listener, so that the user's signal has none. */
  readonly follower: AbortSignal | undefined;
  readonly listener: () => void;
}

export class Signals {
  readonly #channel: BusChannel;
  readonly #ids = new WeakMap<AbortSignal, number>();
  readonly #offered = new Map<number, Offered>();
  readonly #taken = new Map<number, AbortController>();
  /** A signal that has been collected can never abort, so the peer may forget it. */
  readonly #collected = new FinalizationRegistry<number>((id) => this.#end(id, []));
  #lastId = 0;

  constructor(channel: BusChannel) {
    this.#channel = channel;
  }

  /** The id under which the peer hears of a signal. */
  offer(signal: AbortSignal): number {
    if (signal.aborted) return 0;
    let id = this.#ids.get(signal);
    if (id !== undefined) return id;
    this.#checkRoom(this.#offered.size, "send");
    this.#ids.set(signal, id = ++this.#lastId);
    this.#follow(id, new WeakRef(signal), AbortSignal.any?.([signal]));
    this.#collected.register(signal, id);
    return id;
  }

  /** Apart from `offer`, so that no closure holds the signal. */
  #follow(id: number, source: WeakRef<AbortSignal>, follower: AbortSignal | undefined): void {
    const listener = () => this.#end(id, [(follower ?? source.deref()!).reason]);
    (follower ?? source.deref()!).addEventListener("abort", listener);
    this.#offered.set(id, { source, follower, listener });
  }

  offered(id: number): AbortSignal | undefined {
    return this.#offered.get(id)?.source.deref();
  }

  #end(id: number, reason: [unknown?]): void {
    const offered = this.#offered.get(id);
    if (offered === undefined) return;
    this.#offered.delete(id);
    (offered.follower ?? offered.source.deref())?.removeEventListener("abort", offered.listener);
    this.#channel.tell(ABORT, id, reason, (error) => [error]);
  }

  take(id: number): AbortSignal {
    let controller = this.#taken.get(id);
    if (controller === undefined) {
      this.#checkRoom(this.#taken.size, "take");
      this.#taken.set(id, controller = new AbortController());
    }
    return controller.signal;
  }

  /** Returns whether the message's values were delivered. */
  receive({ id, result, fault }: Message): boolean {
    const controller = this.#taken.get(id);
    this.#taken.delete(id);
    const reasons = fault ? [fault] : Array.isArray(result) ? result : [];
    if (controller === undefined || reasons.length === 0) return false;
    this.#abort(controller, reasons[0]);
    return !fault;
  }

  close(reason: Error): void {
    for (const id of this.#offered.keys()) this.#end(id, []);
    for (const controller of this.#taken.values()) this.#abort(controller, reason);
    this.#taken.clear();
  }

  #abort(controller: AbortController, reason: unknown): void {
    this.#channel.endpoint.settings.context.run(() => controller.abort(reason));
  }

  #checkRoom(size: number, action: string): void {
    const limit = this.#channel.endpoint.settings.maxReferences;
    if (size >= limit) {
      throw new LimitError(`Cannot ${action} a signal: maxReferences (${limit}) are live`);
    }
  }
}
