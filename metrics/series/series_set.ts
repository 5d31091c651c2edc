/** One family's part of a registry: its definition and its series as entries, within its cap. */

import { quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { recordSize, versionFor } from "../areas/format.ts";
import { type Definition, type LabelSet, OVERFLOW, overflowLabels, partsOf } from "./definition.ts";
import { type Description, Entry } from "./entry.ts";
import type { EntryList } from "./entry_list.ts";
import { numbersIn, type Row, sampleOf } from "./numbers.ts";
import type { FamilySample } from "./types.ts";

/** A family with fewer series than this may use the reserve of a full registry or supervisor. */
export const SMALL_FAMILY = 100;

const encoder = new TextEncoder();

export class SeriesSet {
  /** Its labels include the registry's. */
  readonly definition: Definition;
  readonly maxSeries: number;
  readonly series = new Set<Entry & Row>();
  readonly #entries: EntryList;
  readonly #definitionEntry: Entry;
  readonly #overflowBytes: number;
  readonly #reported = new Set<string>();

  constructor(definition: Definition, entries: EntryList, maxSeries: number) {
    this.definition = definition;
    this.maxSeries = maxSeries;
    this.#entries = entries;
    this.#definitionEntry = new Entry(this.#describe(partsOf(definition)), 0);
    entries.add(this.#definitionEntry);
    const { text } = this.describe(overflowLabels(definition));
    this.#overflowBytes = recordSize(text.length, numbersIn(definition));
    entries.overflowBytes += this.#overflowBytes;
  }

  /** For the entry of a series with these labels. */
  describe(labels: LabelSet): Description {
    const { included, labels: names } = this.definition;
    const values = included ? [labels] : names.map((name) => labels[name]);
    return this.#describe([this.#definitionEntry.serial, ...values]);
  }

  /** Whether a series may be added. The first refusal is reported. */
  hasRoom(): boolean {
    const { size } = this.series;
    const reason = size >= this.maxSeries
      ? `it has maxSeries (${this.maxSeries})`
      : this.#entries.whyFull(size < SMALL_FAMILY);
    if (reason === undefined) return true;
    this.reportOnce("cap", (name) =>
      new LimitError(
        `Cannot add a series to ${name}: ${reason}, so new ones are counted as ${OVERFLOW}`,
      ));
    return false;
  }

  add(series: Entry & Row): void {
    this.series.add(series);
    this.#entries.add(series);
  }

  remove(series: Entry & Row): void {
    this.series.delete(series);
    this.#entries.remove(series);
  }

  /** Starts a series again from 0. In an area a count never falls, so there it becomes a new one. */
  restart(series: Entry): void {
    this.#entries.remove(series);
    series.numbers.fill(0);
    this.#entries.add(series);
  }

  /** Takes the whole family out of the registry. */
  close(): void {
    for (const series of this.series) this.remove(series);
    this.#entries.remove(this.#definitionEntry);
    this.#entries.overflowBytes -= this.#overflowBytes;
  }

  sample(): FamilySample {
    const { definition } = this;
    const { name, type, help, included } = definition;
    const series = Array.from(this.series, (row) => sampleOf(definition, row.labels, row.numbers));
    return { name, type, help, series, ...included && { included } };
  }

  /** `error` is given the family's name, quoted. */
  reportOnce(topic: string, error: (name: string) => Error): void {
    if (this.#reported.has(topic)) return;
    this.#reported.add(topic);
    this.#entries.report(error(quote(this.definition.name)));
  }

  #describe(content: unknown): Description {
    return { text: encoder.encode(JSON.stringify(content)), version: versionFor(this.definition) };
  }
}
