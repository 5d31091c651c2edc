/** Prometheus's text format: clean names that never collide, escaped labels, and buckets. */

import { printable } from "../../codec/internal.ts";
import type { FamilyType, SeriesSample } from "../series/types.ts";

/** The lines that go under one name. */
export interface Section {
  /** Comes between the prefix and the name. */
  readonly scope: "" | "worker";
  readonly name: string;
  /** A flat metric that is no counter has no type of its own. */
  readonly type: FamilyType | undefined;
  readonly help: string;
  readonly series: SeriesSample[];
}

const ENDINGS = ["", "_bucket", "_sum", "_count"];
const BATCH = 128;
const SERVICE = /^(exported_)*service$/, SERVICE_OR_WORKER = /^(exported_)*(service|worker)$/;

export function render(sections: Section[], prefix: string): string {
  const taken = new Map<string, number>();
  // Sorted, with clean names first, so that names which collide are numbered alike at each scrape.
  const ranked = sections.map((section) => {
    const { scope, name } = section;
    return { section, rank: `${sanitize(name) === name ? 0 : 1}${scope}:${name}` };
  }).sort((a, b) => a.rank < b.rank ? -1 : a.rank > b.rank ? 1 : 0);
  const parts: string[] = [];
  for (const { section: { scope, name: field, type, help, series } } of ranked) {
    const short = scope === "" && field === "worker_count" && !type ? "workers" : field;
    const name = claim(taken, sanitize([prefix, scope, short].filter(Boolean).join("_")), type);
    // Prometheus reserves these endings for other types than a gauge.
    const shown = type ?? (/_(total|count|sum|bucket)$/.test(name) ? "untyped" : "gauge");
    parts.push(`# HELP ${name} ${escapeText(help)}\n# TYPE ${name} ${shown}\n`);
    // Joined in batches, so that the pieces die young. That halves the time of a large scrape.
    for (let at = 0; at < series.length; at += BATCH) {
      parts.push(series.slice(at, at + BATCH).map((each) => linesOf(name, each)).join(""));
    }
  }
  return parts.join("");
}

/** The name, with a number if it, or one of a histogram's three, is taken. */
function claim(taken: Map<string, number>, full: string, type: Section["type"]): string {
  const [stem, suffix] = type === "counter" ? [full.replace(/_total$/, ""), "_total"] : [full, ""];
  const endings = type === "histogram" ? ENDINGS : [""];
  let name = stem + suffix;
  for (let number = taken.get(name) ?? 1; endings.some((ending) => taken.has(name + ending));) {
    name = `${stem}_${++number}${suffix}`;
    if (taken.has(stem + suffix)) taken.set(stem + suffix, number);
  }
  for (const ending of endings) taken.set(name + ending, 1);
  return name;
}

function linesOf(name: string, series: SeriesSample): string {
  const { value, buckets, counts } = series;
  const pairs = pairsOf(series);
  const labels = pairs && `{${pairs}}`;
  if (counts === undefined) return `${name}${labels} ${formatValue(value)}\n`;
  const bucket = `${name}_bucket{${pairs && `${pairs},`}le="`;
  const lines = counts.map((count, index) => `${bucket}${buckets![index] ?? "+Inf"}"} ${count}\n`);
  lines.push(
    `${name}_sum${labels} ${formatValue(value)}\n${name}_count${labels} ${counts.at(-1)}\n`,
  );
  return lines.join("");
}

/** A label that a supervisor sets too is renamed, as Prometheus would do it. */
function pairsOf({ labels, service, worker }: SeriesSample): string {
  let text = service === undefined ? "" : `service="${escapeLabel(service)}"`;
  if (worker !== undefined) text += `,worker="${worker}"`;
  const taken = worker === undefined ? SERVICE : SERVICE_OR_WORKER;
  for (const name in labels) {
    const shown = service !== undefined && taken.test(name) ? `exported_${name}` : name;
    text += `${text && ","}${shown}="${escapeLabel(labels[name]!)}"`;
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
  if (/^[ !#-[\]-~]*$/.test(text)) return text;
  // A name that looks like a spelled-out control must not share that one's series.
  const unmistakable = text.replace(/\\(?=u[\da-f]{4})/g, "\\u005c");
  return escapeText(unmistakable).replaceAll('"', '\\"');
}

function formatValue(value: number): string {
  return value === Infinity ? "+Inf" : value === -Infinity ? "-Inf" : `${value}`;
}
