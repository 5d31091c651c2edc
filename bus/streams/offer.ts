/** A stream of ours in a message. It is left untouched until that message is on its way. */

import { deferred, within } from "../../rpc/transport/internal.ts";
import type { Loan } from "../core/values/value_writer.ts";
import { CANCEL, END, FAIL, READABLE } from "../wire/messages.ts";
import { Inflow } from "./inflow.ts";
import { asWebStream, offered, received, sinkOf, sourceOf } from "./local.ts";
import type { Outflow } from "./outflow.ts";
import { ignore } from "./source.ts";
import type { Streams } from "./streams.ts";
import { FIRST_ITEMS } from "./window.ts";

/** How long a sink has for the items that came before an abort. */
const GRACE_MS = 1000;

export class Offer implements Loan {
  readonly id: number;
  readonly type: number;
  readonly #stream: object;
  readonly #streams: Streams;
  readonly #flow: Inflow | Outflow;
  /** Resolves if the peer aborts a writable stream or is lost. */
  readonly #aborted = deferred<{ reason: unknown }>();
  #claimed: object | undefined = undefined;

  constructor(streams: Streams, id: number, stream: object, type: number) {
    this.#streams = streams;
    this.id = id;
    this.type = type;
    this.#stream = stream;
    offered.add(stream);
    if (type === READABLE) {
      this.#flow = streams.outflow(id, FIRST_ITEMS);
    } else {
      this.#flow = streams.inflow(id, FIRST_ITEMS);
      this.#flow.onFail = (reason) => this.#aborted.resolve({ reason });
    }
  }

  start(): void {
    if (this.#claimed) return;
    this.#run().then(() => this.#end(END, null), (error) => this.#fail(error));
  }

  async #run(): Promise<unknown> {
    const flow = this.#flow;
    if (flow instanceof Inflow) return await this.#writeAll(flow, sinkOf(this.#stream));
    const source = sourceOf(this.#stream);
    // The user's code must not run until the message that has the stream is done with.
    await undefined;
    return await flow.sendAll(source);
  }

  /** Writes what the peer sends into our sink. */
  async #writeAll({ inbox }: Inflow, sink: WritableStreamDefaultWriter): Promise<void> {
    // A sink that leads to a further process keeps none of the items.
    const isRelay = received.has(this.#stream);
    const run = async () => {
      while (true) {
        const step = await inbox.next();
        if (step.done) return await sink.close();
        await sink.write(step.value);
        if (isRelay) inbox.passedOn();
      }
    };
    const written = run();
    this.#aborted.promise.then(async ({ reason }) => {
      await within(GRACE_MS, written);
      await sink.abort(reason).catch(ignore);
    });
    // The sink may fail between writes.
    await Promise.race([written, sink.closed]);
  }

  withdraw(): void {
    offered.delete(this.#stream);
    this.#streams.remove(this.id);
  }

  claim(): object {
    if (!this.#claimed) {
      this.#fail(new TypeError("Cannot use the stream: another call has taken it"));
      offered.delete(this.#stream);
    }
    return this.#claimed ??= asWebStream(this.#stream, this.type);
  }

  #fail(error: unknown): void {
    this.#end(this.type === READABLE ? FAIL : CANCEL, error);
  }

  /** Tells the peer of the end, unless that was its own doing. */
  #end(type: number, outcome: unknown): void {
    const flow = this.#flow;
    if (this.#streams.remove(this.id)) this.#streams.tell(type, this.id, outcome);
    if (!(flow instanceof Inflow)) return;
    flow.end(undefined, false);
    flow.inbox.discard();
  }
}
