/** Counts the work of an RPC or bus server. */

import type { ServerObserver } from "../rpc/core/mod.ts";
import type { Namespace } from "./registry.ts";

/** The metrics that {@linkcode instrument} keeps. Spread them into `Schema.build`. */
export const SERVER_FIELDS: Readonly<
  Record<`${"connections" | "calls"}_${"active" | "total" | "failed_total"}`, "u64">
> = Object.freeze({
  connections_active: "u64",
  connections_total: "u64",
  connections_failed_total: "u64",
  calls_active: "u64",
  calls_total: "u64",
  calls_failed_total: "u64",
});

/** Counts the connections and calls of an RPC or bus server, until the result is called. */
export function instrument(
  server: { observe(observer: ServerObserver): () => void },
  registry: Namespace,
): () => void {
  const connections = tally(registry.namespace("connections"));
  const calls = tally(registry.namespace("calls"));
  const stop = server.observe({
    connectionOpened: connections.begin,
    connectionClosed: connections.end,
    callStarted: calls.begin,
    callEnded: calls.end,
  });
  return () => {
    stop();
    connections.abandon();
    calls.abandon();
  };
}

function tally(names: Namespace): { begin(): void; end(failed: boolean): void; abandon(): void } {
  const active = names.metric("active");
  const total = names.metric("total");
  const failures = names.metric("failed_total");
  // Several servers may share the metrics, so this one's part is counted apart.
  let open = 0;
  return {
    begin(): void {
      open++;
      active.increment();
      total.increment();
    },
    end(failed): void {
      open--;
      active.decrement();
      if (failed) failures.increment();
    },
    abandon(): void {
      active.decrement(open);
      open = 0;
    },
  };
}
