/** Counts the work of an RPC or bus server. */

import type { ServerObserver } from "../rpc/core/mod.ts";
import { measureOnce } from "./once.ts";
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

/**
 * Counts the connections and calls of an RPC or bus server, until the result is called. Asking twice
 * counts once.
 */
export function instrument(
  server: { observe(observer: ServerObserver): () => void },
  registry: Namespace,
  options: InstrumentOptions = {},
): () => void {
  if (options.buckets && !options.methods) {
    throw new TypeError("Cannot use buckets without methods");
  }
  // This one first, since it throws at bad buckets, and nothing should be left running then.
  const stopMethods = options.methods ? countMethods(server, registry, options.buckets) : undefined;
  const stopTotals = countTotals(server, registry);
  return () => {
    stopMethods?.();
    stopTotals();
  };
}

type Observable = Parameters<typeof instrument>[0];

function countTotals(server: Observable, registry: Namespace): () => void {
  const connections = tally(registry.namespace("connections"));
  const calls = tally(registry.namespace("calls"));
  return measureOnce(server, registry.metric("calls_total"), () => {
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
  });
}

function countMethods(
  server: Observable,
  registry: Namespace,
  buckets: readonly number[] | undefined,
): () => void {
  const labels = ["method", "outcome"] as const;
  const calls = registry.counter("calls_finished_total", { help: "Calls that have ended", labels });
  const help = "How long calls took, from their arrival";
  const durations = registry.histogram("call_duration_seconds", { help, labels, buckets });
  return measureOnce(server, calls, () =>
    server.observe({
      callFinished(method, outcome, seconds): void {
        calls.labels({ method, outcome }).increment();
        durations.labels({ method, outcome }).observe(seconds);
      },
    }));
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
