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
  readonly included?: true;
}

export interface Naming {
  readonly prefix: string;
  readonly isExact: boolean;
}

/** The endings of the lines that a family of each type writes. */
const ENDINGS = {
  counter: [""],
  gauge: [""],
  histogram: ["", "_bucket", "_sum", "_count"],
  summary: ["", "_sum", "_count"],
};
const BATCH = 128;
const SERVICE = /^(exported_)*service$/;
const SERVICE_OR_WORKER = /^(exported_)*(service|worker)$/;

export function render(sections: Section[], naming: Naming): string {
  const names = new Names(naming);
  const parts: string[] = [];
  for (const section of names.inOrder(sections)) {
    const { type, help, series } = section;
    const name = names.assign(section);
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

/** Gives each section of a page a valid name, with a number if another has that name. */
class Names {
  readonly #naming: Naming;
  /** Each name in use, with the last number that was given to a namesake. */
  readonly #taken = new Map<string, number>();

  constructor(naming: Naming) {
    this.#naming = naming;
  }

  /**
   * Included names come first, and then those that need no change, so that these are not the ones
   * to be numbered. The order is the same at each scrape, and so are the numbers.
   */
  inOrder(sections: Section[]): Section[] {
    const ranked = sections.map((section) => {
      const { scope, name } = section;
      const isClean = this.#clean(name, section) === name;
      const group = keepsName(section) ? 0 : isClean ? 1 : 2;
      return { section, rank: `${group}${scope}:${name}` };
    });
    ranked.sort((a, b) => a.rank < b.rank ? -1 : a.rank > b.rank ? 1 : 0);
    return ranked.map(({ section }) => section);
  }

  assign(section: Section): string {
    const endings = ENDINGS[section.type ?? "gauge"];
    const name = keepsName(section) ? validName(section.name) : this.#freeName(section, endings);
    for (const ending of endings) this.#taken.set(name + ending, 1);
    return name;
  }

  #freeName(section: Section, endings: string[]): string {
    const { scope, name: own, type } = section;
    const short = scope === "" && own === "worker_count" && !type ? "workers" : own;
    const full = this.#clean(
      [this.#naming.prefix, scope, short].filter(Boolean).join("_"),
      section,
    );
    const endsInTotal = type === "counter" && (!this.#isExact(section) || full.endsWith("_total"));
    const stem = endsInTotal ? full.replace(/_total$/, "") : full;
    const suffix = endsInTotal ? "_total" : "";
    const wanted = stem + suffix;
    let name = wanted;
    let number = this.#taken.get(wanted) ?? 1;
    while (endings.some((ending) => this.#taken.has(name + ending))) {
      number++;
      name = `${stem}_${number}${suffix}`;
    }
    if (this.#taken.has(wanted)) this.#taken.set(wanted, number);
    return name;
  }

  #isExact({ included }: Section): boolean {
    return included ?? this.#naming.isExact;
  }

  #clean(name: string, section: Section): string {
    return this.#isExact(section) ? validName(name) : snakeCase(name);
  }
}

function keepsName({ included, scope }: Section): boolean {
  return included === true && scope === "";
}

function validName(name: string): string {
  return name.replace(/[^\w:]/g, "_").replace(/^(?=\d|$)/, "_");
}

function snakeCase(name: string): string {
  return validName(name.replace(/([a-z\d])([A-Z])/g, "$1_$2")).replaceAll(":", "_").toLowerCase();
}

function linesOf(name: string, series: SeriesSample): string {
  const { value, buckets, counts, quantiles } = series;
  const pairs = pairsOf(series);
  const labels = pairs && `{${pairs}}`;
  if (!counts && !quantiles) return `${name}${labels} ${formatValue(value)}\n`;
  const opening = `{${pairs && `${pairs},`}`;
  const bucket = `${name}_bucket${opening}le="`;
  const lines = buckets && counts
    ? counts.map((count, at) => `${bucket}${buckets[at] ?? "+Inf"}"} ${count}\n`)
    : [];
  for (const { quantile, value } of quantiles ?? []) {
    lines.push(`${name}${opening}quantile="${quantile}"} ${formatValue(value)}\n`);
  }
  if (counts) {
    lines.push(`${name}_sum${labels} ${formatValue(value)}\n`);
    lines.push(`${name}_count${labels} ${counts.at(-1)}\n`);
  }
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
