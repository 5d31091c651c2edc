/** Winds a channel down once its peer has stopped writing, and answers it if it still reads. */

import { StreamClosedError } from "./core/mod.ts";
import type { RpcChannel } from "./rpc_channel.ts";
import { after, type Timer } from "./transport/internal.ts";

/** The wait before each probe. */
const PROBE_WAITS_MS = [20, 20, 200, 2000];
/** How long such a peer gets for its answers. */
const HALF_CLOSED_MS = 300_000;

export class HalfClose {
  readonly #channel: RpcChannel;
  readonly #mayBeReading: boolean;
  #timer: Timer | undefined = undefined;

  constructor(channel: RpcChannel) {
    this.#channel = channel;
    // A client that reconnects has better things to do than answer a server that stopped.
    this.#mayBeReading = channel.link.closeWrite !== undefined && !channel.endpoint.redial;
    this.#probe(0);
  }

  /** The peer's calls that still wait are started first. */
  closeIfDone(): void {
    const channel = this.#channel;
    if (!channel.open || channel.admission.waiting > 0) return;
    if (!this.#mayBeReading) channel.close(0);
    else if (channel.unanswered === 0) channel.close(HALF_CLOSED_MS);
  }

  /**
   * A peer that half-closed and one that died look the same until we write. So the first bytes of
   * the next answer go ahead one by one: a dead peer's system refuses them, and the channel fails.
   */
  #probe(step: number): void {
    const channel = this.#channel;
    if (!channel.open) return;
    this.#timer = after(PROBE_WAITS_MS[step] ?? HALF_CLOSED_MS, () => {
      if (step === PROBE_WAITS_MS.length) {
        return channel.fail(new StreamClosedError("The peer stopped writing long ago"));
      }
      if (this.#mayBeReading && channel.unanswered > 0) channel.messages.probe();
      this.#probe(step + 1);
    });
  }

  stop(): void {
    clearTimeout(this.#timer);
  }
}
