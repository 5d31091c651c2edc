/** AbortSignals that have crossed one link, each of which follows its source for as long as that lives. */

import { LimitError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../core/channel.ts";
import type { LinkState } from "../core/feature.ts";
import { Registry, type Weak, weakRef } from "../core/references/weak.ts";
import { ABORT, type Message } from "../wire/messages.ts";

/** A flag that Node keeps on a signal, under a private symbol. */
function nodeFlag(signal: AbortSignal, name: string): unknown {
  const key = Object.getOwnPropertySymbols(signal).find(({ description }) => description === name);
  return key && Reflect.get(signal, key);
}

/** Takes our listener, so that the user's signal has none. The runtime keeps it while it can abort. */
interface Follower {
  readonly signal: Weak<AbortSignal>;
  readonly listener: () => void;
  /** A source that must be kept alive. */
  readonly timeout: AbortSignal | undefined;
}

export class Signals implements LinkState {
  readonly #channel: BusChannel;
  readonly #bySource = new WeakMap<AbortSignal, [id: number, follower: AbortSignal]>();
  readonly #offered = new Map<number, Follower>();
  readonly #taken = new Map<number, AbortController>();
  /** A signal that has been collected can never abort, so the peer may forget it. */
  readonly #collected = new Registry<number>((id) => this.#end(id, []));
  #lastId = 0;

  constructor(channel: BusChannel) {
    this.#channel = channel;
  }

  /** The id under which the peer hears of a signal. */
  offer(source: AbortSignal): number {
    if (source.aborted) return 0;
    const known = this.#bySource.get(source);
    if (known !== undefined) return known[0];
    this.#checkRoom(this.#offered.size, "send");
    const id = ++this.#lastId;
    const follower = (source.constructor as typeof AbortSignal).any?.([source]) ?? source;
    const listener = this.#listenerFor(id);
    follower.addEventListener("abort", listener);
    // Node 20 never collects a follower, and does collect a timeout that has only followers.
    const timeout = nodeFlag(source, "kTimeout") ? source : undefined;
    this.#collected.register(nodeFlag(source, "kComposite") === false ? source : follower, id);
    this.#bySource.set(source, [id, follower]);
    this.#offered.set(id, { signal: weakRef(follower), listener, timeout });
    return id;
  }

  /** Apart from `offer`, so that no closure holds the signal. */
  #listenerFor(id: number): () => void {
    return () => this.#end(id, [this.offered(id)?.reason]);
  }

  offered(id: number): AbortSignal | undefined {
    return this.#offered.get(id)?.signal.deref();
  }

  #end(id: number, reason: [unknown?]): void {
    const follower = this.#offered.get(id);
    if (follower === undefined) return;
    this.#offered.delete(id);
    follower.signal.deref()?.removeEventListener("abort", follower.listener);
    this.#channel.tell(ABORT, id, reason, (error) => [error]);
  }

  take(id: number): AbortSignal {
    let controller = this.#taken.get(id);
    if (controller === undefined) {
      this.#checkRoom(this.#taken.size, "take");
      controller = new AbortController();
      this.#taken.set(id, controller);
    }
    return controller.signal;
  }

  /** Returns whether the message's values were delivered. */
  receive({ id, result, fault }: Message): boolean {
    const controller = this.#taken.get(id);
    this.#taken.delete(id);
    const reasons = fault ? [fault] : result;
    if (controller === undefined || !Array.isArray(reasons) || reasons.length === 0) return false;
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
