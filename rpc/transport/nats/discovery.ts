/** Answers NATS's service discovery, so that its own tools list an instance with its counts. */

import type { Protocol } from "../transport.ts";
import { type Broker, randomId, replyOf } from "./broker.ts";
import type { NatsMessageLike, NatsSubscriptionLike } from "./connection.ts";

export interface Listing {
  readonly service: string;
  readonly protocol: Protocol;
  readonly subject: string;
  readonly queue: string;
}

export class Discovery {
  readonly #subscriptions: (NatsSubscriptionLike | undefined)[] = [];
  readonly #broker: Broker;
  readonly #listing: Listing;
  readonly #report: (error: Error) => void;
  #calls = 0;
  #failures = 0;
  #milliseconds = 0;

  constructor(broker: Broker, listing: Listing, report: (error: Error) => void) {
    this.#broker = broker;
    this.#listing = listing;
    this.#report = report;
  }

  start(): void {
    const broker = this.#broker;
    const { service, protocol, subject, queue } = this.#listing;
    const name = service.replace(/[^\w-]/g, "_");
    const id = randomId();
    const started = new Date().toISOString();
    const endpoint = { name: protocol, subject, queue_group: queue };
    const answers = {
      ping: () => ({}),
      info: () => ({ description: `packbus ${protocol} at ${service}`, endpoints: [endpoint] }),
      stats: () => ({ started, endpoints: [{ ...endpoint, ...this.#counts }] }),
    };
    for (const [verb, details] of Object.entries(answers)) {
      const type = `io.nats.micro.v1.${verb}_response`;
      const answer = (message: NatsMessageLike) => {
        const body = { type, name, id, version: "0.0.0", metadata: { protocol }, ...details() };
        const reply = replyOf(message);
        if (reply !== "") broker.publish(reply, new TextEncoder().encode(JSON.stringify(body)));
      };
      for (const scope of ["", `.${name}`, `.${name}.${id}`]) {
        const asked = `$SRV.${verb.toUpperCase()}${scope}`;
        this.#subscriptions.push(broker.subscribe(asked, answer, this.#report));
      }
    }
  }

  readonly tally = (failed: boolean, milliseconds: number): void => {
    this.#calls++;
    if (failed) this.#failures++;
    this.#milliseconds += milliseconds;
  };

  get #counts(): object {
    const nanoseconds = Math.round(this.#milliseconds * 1e6);
    return {
      num_requests: this.#calls,
      num_errors: this.#failures,
      last_error: "",
      processing_time: nanoseconds,
      average_processing_time: Math.round(nanoseconds / (this.#calls || 1)),
    };
  }

  stop(): void {
    for (const subscription of this.#subscriptions) subscription?.unsubscribe();
  }
}
