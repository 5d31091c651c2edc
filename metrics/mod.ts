/**
 * Counters, gauges and histograms in shared memory, which a supervisor adds up for Prometheus even
 * while a worker is stuck. Flat metrics are laid out as Ruby's async-utilization does. A
 * registry can include prom-client's, with all that middleware puts there.
 *
 * ```ts
 * import { Registry, toPrometheus } from "@packbus/packbus/metrics";
 *
 * const registry = new Registry(); // or a Worker's, which its supervisor reads
 * const hits = registry.counter("hits_total", { help: "Requests", labels: ["route", "status"] });
 * hits.labels({ route: "/", status: 200 }).increment();
 * console.log(toPrometheus(registry)); // packbus_hits_total{route="/",status="200"} 1
 * ```
 *
 * @module
 */

export type { Ffi } from "../rpc/transport/mapping/mod.ts";
export { instrument, type InstrumentOptions, SERVER_FIELDS } from "./instrument.ts";
export type { Mode, SegmentOptions } from "./memory.ts";
export type { Metric } from "./metric.ts";
export { Observer, type ObserverOptions } from "./segments/observer.ts";
export { type PrometheusHandler, prometheusHandler } from "./prometheus/handler.ts";
export { type MetricSource, type PrometheusOptions, toPrometheus } from "./prometheus/page.ts";
export { exponentialBuckets, linearBuckets } from "./series/buckets.ts";
export { instrumentProcess } from "./process.ts";
export type * from "./series/types.ts";
export { type MetricObserver, type Namespace, Registry, type RegistryOptions } from "./registry.ts";
export type { Sample, WorkerSample } from "./supervisor/sample.ts";
export { SegmentError } from "./errors.ts";
export { type Field, type FieldType, Schema } from "./segments/schema.ts";
export { SegmentReader } from "./segments/segment_reader.ts";
export { Supervisor, type SupervisorOptions } from "./supervisor/supervisor.ts";
export { Worker, type WorkerOptions } from "./supervisor/worker.ts";
