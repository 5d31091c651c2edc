/** Writes figures as Prometheus's text. */

import { printable } from "../codec/internal.ts";
import { Registry } from "./registry.ts";
import { counterTest } from "./supervisor/ledger.ts";
import type { Sample } from "./supervisor/sample.ts";

/** What has figures: a registry, or a supervisor. */
export type MetricSource = Registry | { sample(): Sample };

/** Options for Prometheus text. */
export interface PrometheusOptions {
  /** The start of every name. Default: `packbus`. */
  prefix?: string;
  /** For a registry, the metrics that are counters. Default: those named `total` or `*_total`. */
  counters?: readonly string[];
  /** For a supervisor, adds each worker's fields as `<prefix>_worker_<field>`. */
  workers?: boolean;
  /** A description for each field. */
  help?: Record<string, string>;
}

interface Family {
  readonly field: string;
  readonly scope: string;
  readonly lines: [labels: string, value: number][];
}

/** The figures in Prometheus's text format, version 0.0.4. */
export function toPrometheus(source: MetricSource, options: PrometheusOptions = {}): string {
  const families = new Map<string, Family>();
  const add = (scope: string, labels: string, values: Record<string, number>) => {
    for (const [field, value] of Object.entries(values)) {
      const key = `${scope}:${field}`;
      if (!families.has(key)) families.set(key, { field, scope, lines: [] });
      families.get(key)!.lines.push([labels, value]);
    }
  };
  if (source instanceof Registry) {
    add("", "", source.values);
    return render(families, counterTest(options.counters), options);
  }
  const { services, workers, counters } = source.sample();
  for (const [service, values] of Object.entries(services)) {
    add("", `{service="${escapeLabel(service)}"}`, values);
  }
  for (const { id, service, values } of options.workers ? workers : []) {
    add("worker", `{service="${escapeLabel(service)}",worker="${id}"}`, values);
  }
  return render(families, counterTest(counters), options);
}

/** A handler for `Deno.serve` that answers every GET with the figures. */
export function prometheusHandler(
  source: MetricSource,
  options?: PrometheusOptions,
): (request: Request) => Response {
  return ({ method }) =>
    method === "GET" || method === "HEAD"
      ? new Response(toPrometheus(source, options), {
        headers: {
          "content-type": "text/plain; version=0.0.4; charset=utf-8",
          "x-content-type-options": "nosniff",
        },
      })
      : new Response(null, { status: 405, headers: { allow: "GET, HEAD" } });
}

function render(
  families: Map<string, Family>,
  isCounter: (field: string) => boolean,
  { prefix = "packbus", help = {} }: PrometheusOptions,
): string {
  const taken = new Map<string, number>();
  let text = "";
  // Sorted, with clean names first, so that names which collide are numbered alike at each scrape.
  const rank = ([key, { field }]: [string, Family]) => `${sanitize(field) === field ? 0 : 1}${key}`;
  for (const [, family] of [...families].sort((a, b) => rank(a) < rank(b) ? -1 : 1)) {
    const { field, scope, lines } = family;
    const isCount = scope === "" && field === "worker_count";
    const counter = !isCount && isCounter(field);
    const full = sanitize([prefix, scope, isCount ? "workers" : field].filter(Boolean).join("_"));
    const [stem, suffix] = counter ? [full.replace(/_total$/, ""), "_total"] : [full, ""];
    let name = stem + suffix;
    for (let number = taken.get(name) ?? 1; taken.has(name);) {
      name = `${stem}_${++number}${suffix}`;
      taken.set(stem + suffix, number);
    }
    taken.set(name, 1);
    // Prometheus reserves these endings for other types than a gauge.
    const type = counter
      ? "counter"
      : /_(total|count|sum|bucket)$/.test(name)
      ? "untyped"
      : "gauge";
    const description = Object.hasOwn(help, field) ? help[field]! : field;
    text += `# HELP ${name} ${escapeText(description)}\n# TYPE ${name} ${type}\n`;
    for (const [labels, value] of lines) text += `${name}${labels} ${formatValue(value)}\n`;
  }
  return text;
}

function sanitize(name: string): string {
  return name.replace(/([a-z\d])([A-Z])/g, "$1_$2").replace(/\W/g, "_").replace(/^(?=\d|$)/, "_")
    .toLowerCase();
}

/** The format has escapes for a backslash and a newline. Other controls are spelled out. */
function escapeText(text: string): string {
  return text.toWellFormed().split("\n").map((line) => printable(line).replaceAll("\\", "\\\\"))
    .join("\\n");
}

function escapeLabel(text: string): string {
  // A name that looks like a spelled-out control must not share that one's series.
  const unmistakable = text.replace(/\\(?=u[\da-f]{4})/g, "\\u005c");
  return escapeText(unmistakable).replaceAll('"', '\\"');
}

function formatValue(value: number): string {
  return value === Infinity ? "+Inf" : value === -Infinity ? "-Inf" : `${value}`;
}
