/** The web streams that stand here for those of the peer, and end them if nobody uses them. */

import { StreamClosedError } from "../../rpc/core/mod.ts";
import { streamReleases } from "../proxy.ts";
import { END, type Hold } from "../wire/messages.ts";
import { Inflow } from "./inflow.ts";
import { discardStream, readableOf, received } from "./local.ts";
import { loadSending, type Outflow } from "./outflow.ts";

export const letGo = (): Error =>
  new StreamClosedError("Cannot go on: the peer let go of the stream");

/** Ends the flows whose streams or loops have been dropped. */
export const collected = new FinalizationRegistry<Inflow | Outflow>((flow) => flow.return(letGo()));

const keptOpen = new WeakSet<object>();

/** A stream that is lent as an object has no lock yet, but must outlast the call that brought it. */
export const keepOpen = (stream: object): void => void keptOpen.add(stream);

/** Makes the stream of a flow. Releasing it ends it, unless it is in use. */
export function streamFor(flow: Inflow | Outflow): Hold & { stream: object } {
  const isReadable = flow instanceof Inflow;
  const stream = isReadable ? readableOf(flow) : writableOf(flow);
  const release = () => keptOpen.has(stream) || discardStream(stream, letGo());
  received.set(stream, isReadable ? flow : undefined);
  streamReleases.set(stream, release);
  collected.register(stream, flow);
  Object.defineProperty(stream, Symbol.dispose ?? Symbol.for("Symbol.dispose"), { value: release });
  return { stream, release };
}

function writableOf(flow: Outflow): WritableStream {
  let sending: typeof import("./sending.ts") | undefined;
  return new WritableStream({
    start(controller): void {
      flow.onStop = failing(new WeakRef(controller));
      // A write that waits for credit would hold the abort back.
      const { signal } = controller;
      signal?.addEventListener("abort", () => queueMicrotask(() => flow.return(signal.reason)));
    },
    async write(item): Promise<void> {
      try {
        const wait = (sending ??= await loadSending()).send(flow, item);
        if (wait) await wait;
      } catch (error) {
        flow.return(error);
        throw error;
      }
    },
    close: () =>
      new Promise<void>((resolve, reject) => {
        if (flow.stopped) throw flow.stopped.reason;
        flow.onEnd = resolve;
        flow.onStop = reject;
        flow.streams.tell(END, flow.id, null);
      }),
    abort: (reason) => flow.return(reason),
  });
}

/** It holds the stream weakly, so that one which its user has dropped can be collected. */
const failing = (controller: WeakRef<WritableStreamDefaultController>) => (reason: unknown) =>
  controller.deref()?.error(reason);
