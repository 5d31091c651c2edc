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

/** Options for {@linkcode instrument}. */
export interface InstrumentOptions {
  /** Adds `calls_finished_total` and `call_duration_seconds`, by `method` and `outcome`. */
  methods?: boolean;
  /** The buckets of those durations. */
  buckets?: readonly number[];
}

/** Counts the connections and calls of an RPC or bus server, until the result is called. */
export function instrument(
  server: { observe(observer: ServerObserver): () => void },
  registry: Namespace,
  options: InstrumentOptions = {},
): () => void {
  if (options.buckets && !options.methods) {
    throw new TypeError("Cannot use buckets without methods");
  }
  const connections = tally(registry.namespace("connections"));
  const calls = tally(registry.namespace("calls"));
  const stop = server.observe({
    connectionOpened: connections.begin,
    connectionClosed: connections.end,
    callStarted: calls.begin,
    callEnded: calls.end,
    ...options.methods && { callFinished: byMethod(registry, options.buckets) },
  });
  return () => {
    stop();
    connections.abandon();
    calls.abandon();
  };
}

function byMethod(
  registry: Namespace,
  buckets: readonly number[] | undefined,
): NonNullable<ServerObserver["callFinished"]> {
  const labels = ["method", "outcome"] as const;
  const calls = registry.counter("calls_finished_total", { help: "Calls that have ended", labels });
  const help = "How long calls took, from their arrival";
  const durations = registry.histogram("call_duration_seconds", { help, labels, buckets });
  return (method, outcome, seconds) => {
    calls.labels({ method, outcome }).increment();
    durations.labels({ method, outcome }).observe(seconds);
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
