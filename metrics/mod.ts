/**
 * Counters in shared memory, laid out as Ruby's async-utilization does, with a supervisor that adds
 * them up and Prometheus text on top.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Observer, Registry, Schema, SegmentReader } from "@packbus/packbus/metrics";
 *
 * const schema = Schema.build({ total: "u64", active: "u32" });
 * const buffer = new SharedArrayBuffer(schema.size);
 * const registry = new Registry();
 * registry.observer = Observer.over(schema, buffer);
 * registry.metric("total").increment();
 * assertEquals(SegmentReader.over(schema, buffer).values, { total: 1, active: 0 });
 * ```
 *
 * @module
 */

export type { Ffi } from "../rpc/transport/mapping/mod.ts";
export { instrument, SERVER_FIELDS } from "./instrument.ts";
export type { Mode, SegmentOptions } from "./segments/memory.ts";
export type { Metric } from "./metric.ts";
export { Observer, type ObserverOptions } from "./segments/observer.ts";
export {
  type MetricSource,
  prometheusHandler,
  type PrometheusOptions,
  toPrometheus,
} from "./prometheus.ts";
export { type MetricObserver, type Namespace, Registry, type RegistryOptions } from "./registry.ts";
export type { Sample, WorkerSample } from "./supervisor/sample.ts";
export { type Field, type FieldType, Schema, SegmentError } from "./segments/schema.ts";
export { SegmentReader } from "./segments/segment_reader.ts";
export { Supervisor, type SupervisorOptions } from "./supervisor/supervisor.ts";
export { Worker, type WorkerOptions } from "./supervisor/worker.ts";
