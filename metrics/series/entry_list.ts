/** The entries of a registry, kept within their caps, and the area that they are shared through. */

import { quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { OVERFLOW } from "./definition.ts";
import type { Entry } from "./entry.ts";
import { MAX_ENTRY_BYTES, recordSize } from "../areas/format.ts";
import { Series } from "./series.ts";

/** Where entries are shared. Neither method throws. */
export interface Area {
  /** The entry is in the list already. */
  add(entry: Entry): void;
  remove(entry: Entry): void;
}

const encoder = new TextEncoder();

export class EntryList {
  /** In the order of their making, so a definition comes before its series. */
  readonly all = new Set<Entry>();
  readonly report: (error: unknown) => void;
  area: Area | undefined = undefined;
  /** What the entries take in an area. */
  bytes = 0;
  /** Held for the one series that each family may add past the caps. */
  reservedBytes = 0;
  readonly #maxSeries: number;
  #seriesCount = 0;
  #lastSerial = 0;
  #hasReported = false;

  constructor(maxSeries: number, report: (error: unknown) => void) {
    this.#maxSeries = maxSeries;
    this.report = report;
  }

  get hasBytes(): boolean {
    return this.bytes + this.reservedBytes < MAX_ENTRY_BYTES;
  }

  /** Whether a family may add a series. The first refusal is reported. */
  hasRoom(family: string): boolean {
    if (this.#seriesCount < this.#maxSeries && this.hasBytes) return true;
    if (this.#hasReported) return false;
    this.#hasReported = true;
    const reason = this.hasBytes
      ? `there are maxSeries (${this.#maxSeries})`
      : `the registry's series take ${MAX_ENTRY_BYTES >> 20} MiB`;
    this.report(
      new LimitError(
        `Cannot add a series to ${
          quote(family)
        }: ${reason}, so new ones are counted as ${OVERFLOW}`,
      ),
    );
    return false;
  }

  /** The serial and the text for a new entry. */
  describe(content: unknown): [serial: number, text: Uint8Array] {
    return [++this.#lastSerial, encoder.encode(JSON.stringify(content))];
  }

  add(entry: Entry): void {
    this.all.add(entry);
    this.#count(entry, 1);
    this.area?.add(entry);
  }

  remove(entry: Entry): void {
    this.all.delete(entry);
    this.#count(entry, -1);
    entry.moveTo();
    this.area?.remove(entry);
  }

  /** Stops sharing. It must come before the area's memory goes. */
  withdraw(): void {
    this.area = undefined;
    for (const entry of this.all) entry.moveTo();
  }

  #count(entry: Entry, sign: 1 | -1): void {
    this.bytes += sign * recordSize(entry.text.length, entry.numbers.length);
    if (entry instanceof Series) this.#seriesCount += sign;
  }
}
