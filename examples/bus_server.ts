/** Live objects on the bus: `deno run -A examples/bus_server.ts [ADDRESS]` */

import { Controller, listen } from "@packbus/packbus/bus";

type Listener = (count: number) => Promise<void>;

export class Counter extends Controller {
  #count = 0;
  readonly #listeners = new Set<Listener>();

  increment(by = 1): number {
    this.#count += by;
    // A call rejects once its client has gone, which is the moment to forget that client.
    for (const listener of this.#listeners) {
      listener(this.#count).catch(() => this.#listeners.delete(listener));
    }
    return this.#count;
  }

  watch(listener: Listener): void {
    this.#listeners.add(listener);
  }

  *countdown(): Generator<number> {
    for (let left = this.#count; left > 0; left--) yield left;
  }
}

export class Counters {
  create(): Counter {
    return new Counter();
  }
}

if (import.meta.main) {
  const server = await listen(Deno.args[0], (connection) => {
    connection.bind("counters", new Counters());
  });
  console.log(`Listening on ${server.address}`);
  Deno.addSignalListener("SIGINT", () => server.close().then(() => Deno.exit()));
}
