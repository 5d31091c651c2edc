/** The web streams that stand here for those of the peer, and end them if nobody uses them. */

import { StreamClosedError } from "../../rpc/core/mod.ts";
import { disposers } from "../core/references/proxy.ts";
import { Registry, type Weak, weakRef } from "../core/references/weak.ts";
import type { Hold } from "../wire/messages.ts";
import { Inflow } from "./inflow.ts";
import { discardStream, received, underlyingSourceOf } from "./local.ts";
import type { Outflow } from "./outflow.ts";

export const letGo = (): Error =>
  new StreamClosedError("Cannot go on: the peer let go of the stream");

const collected = new Registry<Inflow | Outflow>((flow) => {
  if (flow instanceof Inflow) {
    // Should an engine collect what is still in use, its reader gets an error, and not a short end.
    flow.giveUp(letGo());
    flow.inbox.abort(letGo());
  } else if (!flow.isClosing) {
    flow.giveUp(letGo());
  }
});

/** Ends a flow once the program has dropped what it uses that through. */
export function endWhenCollected(user: object, flow: Inflow | Outflow): void {
  collected.register(user, flow);
}

const keptOpen = new WeakSet<object>();

/** A stream that is lent as an object has no lock yet, but must outlast the call that brought it. */
export const keepOpen = (stream: object): void => void keptOpen.add(stream);

/** Makes the stream of a flow. Releasing it ends it, unless it is in use. */
export function streamFor(flow: Inflow | Outflow): Hold & { stream: object } {
  const isReadable = flow instanceof Inflow;
  const underlying = isReadable ? underlyingSourceOf(flow.inbox) : underlyingSinkOf(flow);
  const stream = isReadable
    ? new ReadableStream(underlying as UnderlyingDefaultSource, { highWaterMark: 0 })
    : new WritableStream(underlying as UnderlyingSink);
  const release = () => keptOpen.has(stream) || discardStream(stream, letGo());
  received.set(stream, isReadable ? flow.inbox : undefined);
  disposers.set(stream, release);
  // Not the stream itself, which WebKit collects while its reader is still in use.
  endWhenCollected(underlying, flow);
  Object.defineProperty(stream, Symbol.dispose ?? Symbol.for("Symbol.dispose"), { value: release });
  // A method that has failed will not read the streams that it has not begun to.
  return { stream, release, endsOnFailure: true };
}

function underlyingSinkOf(flow: Outflow): UnderlyingSink {
  return {
    start(controller): void {
      flow.onStop = failing(weakRef(controller));
      // A write that waits for credit would keep the abort waiting.
      const { signal } = controller;
      signal?.addEventListener("abort", () => queueMicrotask(() => flow.giveUp(signal.reason)));
    },
    async write(item): Promise<void> {
      try {
        const sent = flow.send(item);
        if (sent) await sent;
      } catch (error) {
        flow.giveUp(error);
        throw error;
      }
    },
    close: () => flow.close(),
    abort: (reason) => flow.giveUp(reason),
  };
}

/** It refers to the stream weakly, so that one which its user has dropped can be collected. */
function failing(controller: Weak<WritableStreamDefaultController>): (reason: unknown) => void {
  return (reason) => controller.deref()?.error(reason);
}
