/**
 * Moves items: out while there is credit and the link has room, and in to a sink of ours. It loads
 * on demand, and takes only types from the bus, so that a bundler need not cut that in pieces.
 */

import { Alarm, within } from "../../rpc/transport/internal.ts";
import type { Inflow } from "./inflow.ts";
import type { Source, Step } from "./local.ts";
import type { Outflow } from "./outflow.ts";
import { heard, pace } from "./pace.ts";

/** Items wait while this much is unwritten, so that a call is never queued behind much more. */
const BACKLOG = 512 << 10;
/** How long a sink has for the items that came before an abort. */
const GRACE_MS = 1000;

const backlogOf = ({ streams }: Outflow) =>
  Math.min(BACKLOG, streams.channel.endpoint.settings.maxQueuedBytes / 4);

/** Sends all of a source, and gives what that returns. If it cannot, it ends the source. */
export function pump(
  flow: Outflow,
  source: Source,
  first?: Step | Promise<Step>,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    let isReading = false;
    const end = async (reason: unknown) => {
      try {
        await source.return?.(reason);
      } catch (error) {
        flow.streams.channel.endpoint.report(error);
      }
    };
    // A generator that is busy ends only at its next yield, which may never come.
    flow.onStop = (reason) => isReading && (queueMicrotask(() => end(reason)), reject(reason));
    const run = async () => {
      let step: Step | undefined;
      try {
        for (;; first = undefined) {
          if (!flow.hasCredit) await credit(flow);
          isReading = true;
          step = await (first ?? source.next());
          if (flow.stopped) throw flow.stopped.reason;
          if (step.done) return step.value;
          isReading = false;
          const wait = send(flow, step.value);
          if (wait) await wait;
          source.passedOn?.();
          step = undefined;
        }
      } catch (error) {
        if (step) flow.drop(step.value, error);
        if (!isReading) await end(error);
        throw error;
      } finally {
        flow.onStop = undefined;
      }
    };
    run().then(resolve, reject);
  });
}

/** Sends an item. It gives a promise if the next one must wait. */
export function send(flow: Outflow, item: unknown): Promise<void> | undefined {
  if (!flow.hasCredit || flow.streams.channel.writer.queued >= backlogOf(flow)) {
    return sendLater(flow, item);
  }
  flow.put(item);
  return pace(flow);
}

async function sendLater(flow: Outflow, item: unknown): Promise<void> {
  const { writer } = flow.streams.channel;
  await credit(flow);
  // After one wait an item has its turn even among large answers, unless that would fill the queue.
  for (let limit = backlogOf(flow); writer.queued >= limit; limit = backlogOf(flow) * 3) {
    writer.flush();
    await new Promise<void>((resolve) => writer.flushed().then(flow.wake = resolve));
    await credit(flow);
  }
  if (flow.stopped) throw flow.stopped.reason;
  flow.put(item);
  return pace(flow);
}

/** Rejects once the stream is stopped. A loop has its call's timeout; other readers may rest. */
async function credit(flow: Outflow): Promise<void> {
  const timeout = flow.id > 0 ? flow.streams.channel.endpoint.settings.timeout : Infinity;
  while (!flow.hasCredit) {
    if (flow.stopped) throw flow.stopped.reason;
    const alarm = new Alarm(() => flow.timeOut(timeout)).set(timeout);
    await new Promise<void>((resolve) => flow.wake = resolve);
    alarm.clear();
    heard();
  }
}

/** Writes what the peer sends into a sink of ours. One that `isRelay` keeps none of the items. */
export async function pour(
  flow: Inflow,
  sink: WritableStreamDefaultWriter,
  aborted: Promise<[unknown]>,
  isRelay: boolean,
): Promise<void> {
  const run = async () => {
    while (true) {
      const step = await flow.next();
      if (step.done) return await sink.close();
      await sink.write(step.value);
      if (isRelay) flow.passedOn();
    }
  };
  const poured = run();
  aborted.then(([reason]) =>
    within(GRACE_MS, poured).then(() => sink.abort(reason).catch(() => {}))
  );
  // The sink may fail between writes.
  await Promise.race([poured, sink.closed]);
}
