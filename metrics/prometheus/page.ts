/** Gives the figures of a registry or a supervisor to Prometheus, as text or over HTTP. */

import { messageOf } from "../../codec/internal.ts";
import { render, type Section } from "./text.ts";
import { Registry } from "../registry.ts";
import type { FamilySample, SeriesSample } from "../series/types.ts";
import { counterTest } from "../supervisor/ledger.ts";
import type { Sample } from "../supervisor/sample.ts";

/** What has figures: a registry, or a supervisor. */
export type MetricSource = Registry | { sample(): Sample };

/** Options for Prometheus text. */
export interface PrometheusOptions {
  /** The start of every name, which may be empty. Default: `packbus`. */
  prefix?: string;
  /** For a registry, the flat metrics that are counters. Default: those named `total` or `*_total`. */
  counters?: readonly string[];
  /** For a supervisor, adds each worker's own figures as `<prefix>_worker_<name>`. */
  workers?: boolean;
  /** A description for each flat metric. */
  help?: Record<string, string>;
}

/** Answers a request of `node:http`, or one of `Deno.serve` and its kin. */
export interface PrometheusHandler {
  /** For `node:http`, and for frameworks that are built on it. */
  (request: { method?: string | undefined }, response: {
    writeHead(status: number, headers: Record<string, string>): unknown;
    end(body: string): unknown;
  }): void;
  /** For `Deno.serve` and `Bun.serve`. */
  (request: Request): Response;
}

const HEADERS = {
  "content-type": "text/plain; version=0.0.4; charset=utf-8",
  "x-content-type-options": "nosniff",
};
const ALLOWED = { allow: "GET, HEAD" };

/** The figures in Prometheus's text format, version 0.0.4. */
export function toPrometheus(source: MetricSource, options: PrometheusOptions = {}): string {
  const { prefix = "packbus", help = {}, workers = false } = options;
  const sections = flatSections(source, options);
  const { collect } = source as { collect?(options: { workers: boolean }): FamilySample[] };
  for (const family of collect?.call(source, { workers }) ?? []) {
    for (const scope of ["", "worker"] as const) {
      const series = family.series.filter(({ worker }) => (worker === undefined) === !scope);
      if (series.length > 0) sections.push({ ...family, scope, series });
    }
  }
  const helpOf = ({ name, help: own }: Section) =>
    Object.hasOwn(help, name) ? help[name]! : own || name;
  return render(sections.map((section) => ({ ...section, help: helpOf(section) })), prefix);
}

function flatSections(source: MetricSource, options: PrometheusOptions): Section[] {
  const sample = source instanceof Registry ? undefined : source.sample();
  const isCounter = counterTest(sample?.counters ?? options.counters);
  const sections = new Map<string, Section>();
  const add = (values: Record<string, number>, whose: Partial<SeriesSample>) => {
    const scope = whose.worker === undefined ? "" : "worker";
    for (const [name, value] of Object.entries(values)) {
      const key = `${scope}:${name}`;
      if (!sections.has(key)) {
        const type = key !== ":worker_count" && isCounter(name) ? "counter" : undefined;
        sections.set(key, { scope, name, type, help: "", series: [] });
      }
      sections.get(key)!.series.push({ labels: {}, ...whose, value });
    }
  };
  if (source instanceof Registry) add(source.values, {});
  for (const [service, values] of Object.entries(sample?.services ?? {})) add(values, { service });
  for (const { id, service, values } of options.workers && sample?.workers || []) {
    add(values, { service, worker: id });
  }
  return [...sections.values()];
}

/** A handler that answers every GET with the figures, for `Deno.serve` or `node:http`. */
export function prometheusHandler(
  source: MetricSource,
  options?: PrometheusOptions,
): PrometheusHandler {
  type Reply = { writeHead(status: number, headers: object): unknown; end(body: string): unknown };
  return ((request: { method?: string }, reply?: Reply) => {
    const isRead = request.method === "GET" || request.method === "HEAD";
    if (typeof reply?.writeHead !== "function") {
      return isRead
        ? new Response(toPrometheus(source, options), { headers: HEADERS })
        : new Response(null, { status: 405, headers: ALLOWED });
    }
    let [status, body] = [405, ""];
    try {
      if (isRead) [status, body] = [200, toPrometheus(source, options)];
    } catch (error) {
      // Node would end the process, where Deno answers 500.
      [status, body] = [500, messageOf(error)];
    }
    reply.writeHead(status, isRead ? HEADERS : ALLOWED);
    reply.end(body);
  }) as PrometheusHandler;
}
