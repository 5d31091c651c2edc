/** What users hold of an endpoint, so that none of its workings become public. */

import type { Endpoint } from "./endpoint.ts";
import type { CloseOptions, State } from "./options.ts";
import type { CallInFlight, Peer } from "./peer.ts";

/** For the rest of this package, and its tests. */
export let endpointOf: (peer: Peer) => Endpoint;

export class PeerHandle implements Peer {
  readonly #endpoint: Endpoint;

  static {
    endpointOf = (peer) => (peer as PeerHandle).#endpoint;
  }

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  /** Vue wraps any plain `Object` in a proxy, through which private fields cannot be reached. */
  get [Symbol.toStringTag](): string {
    return "Peer";
  }

  get remoteAddress(): string {
    return this.#endpoint.channel?.link.remoteAddress ?? this.#endpoint.remoteAddress;
  }

  get state(): State {
    return this.#endpoint.state;
  }

  get identity(): unknown {
    return this.#endpoint.identity;
  }

  get calls(): readonly CallInFlight[] {
    const { calls, channels } = this.#endpoint;
    const now = performance.now();
    const list: CallInFlight[] = [];
    for (const { method, madeAt } of calls.values()) {
      list.push({ method, direction: "outgoing", ms: now - madeAt });
    }
    for (const { method, arrivedAt } of channels.flatMap(({ admission }) => admission.calls)) {
      list.push({ method, direction: "incoming", ms: now - arrivedAt });
    }
    return list.sort((a, b) => b.ms - a.ms);
  }

  get draining(): AbortSignal {
    return this.#endpoint.drainSignal;
  }

  get closed(): Promise<Error | undefined> {
    return this.#endpoint.closed;
  }

  flush(): Promise<void> {
    return this.#endpoint.flush();
  }

  drain(options?: CloseOptions): Promise<void> {
    return this.#endpoint.drain(options);
  }

  close(options?: CloseOptions): Promise<void> {
    return this.#endpoint.close(options);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}
