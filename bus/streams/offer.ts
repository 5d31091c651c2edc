/** A stream of ours in a message. It is left untouched until that message is on its way. */

import { CANCEL, END, FAIL, READABLE } from "../wire/messages.ts";
import { Inflow } from "./inflow.ts";
import { asWebStream, offered, received, sinkOf, sourceOf } from "./local.ts";
import { loadSending, type Outflow } from "./outflow.ts";
import type { Streams } from "./streams.ts";
import { FIRST_ITEMS } from "./window.ts";

export class Offer {
  readonly id: number;
  readonly stream: object;
  readonly #type: number;
  readonly #streams: Streams;
  readonly #flow: Inflow | Outflow;
  /** Resolves to the reason, if the peer aborts a writable stream or is lost. */
  readonly #aborted: Promise<[unknown]>;
  #claimed: object | undefined = undefined;

  constructor(streams: Streams, id: number, stream: object, type: number) {
    this.#streams = streams;
    this.id = id;
    this.#type = type;
    offered.add(this.stream = stream);
    const flow = this.#flow = type === READABLE
      ? streams.outflow(id, FIRST_ITEMS)
      : streams.inflow(id, FIRST_ITEMS);
    this.#aborted = new Promise((resolve) => {
      if (flow instanceof Inflow) flow.onFail = (reason) => resolve([reason]);
    });
  }

  start(): void {
    if (!this.#claimed) this.#run().then(() => this.#end(END, null), (error) => this.#fail(error));
  }

  async #run(): Promise<unknown> {
    const { stream } = this, flow = this.#flow;
    if (!(flow instanceof Inflow)) return await flow.pump(sourceOf(stream));
    const sink = sinkOf(stream);
    const { pour } = await loadSending().catch(async (error) => {
      await sink.abort(error);
      throw error;
    });
    return await pour(flow, sink, this.#aborted, received.has(stream));
  }

  /** Its message could not be sent, so the stream is its owner's again. */
  withdraw(): void {
    offered.delete(this.stream);
    this.#streams.remove(this.id);
  }

  /** Keeps the stream in this process, for a call that takes it from a pending result. */
  claim(): object {
    if (!this.#claimed) {
      this.#fail(new TypeError("Cannot use the stream: another call has taken it"));
      offered.delete(this.stream);
    }
    return this.#claimed ??= asWebStream(this.stream, this.#type);
  }

  #fail(error: unknown): void {
    this.#end(this.#type === READABLE ? FAIL : CANCEL, error);
  }

  /** Says the last word, unless the peer has. */
  #end(type: number, outcome: unknown): void {
    const flow = this.#flow;
    if (this.#streams.remove(this.id)) this.#streams.tell(type, this.id, outcome);
    if (flow instanceof Inflow) flow.end(undefined, false), flow.discard();
  }
}
