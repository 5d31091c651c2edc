/** The entries of a registry, kept within its caps, and the area that they are shared through. */

import { MAX_ENTRY_BYTES, recordSize, RESERVE_BYTES } from "../areas/format.ts";
import type { Entry } from "./entry.ts";

/** Where entries are shared. Neither method throws. */
export interface Area {
  /** The entry is in the list already. */
  add(entry: Entry): void;
  remove(entry: Entry): void;
}

export class EntryList {
  /** In the order of their serials, so a definition comes before its series. */
  readonly all = new Set<Entry>();
  readonly report: (error: unknown) => void;
  area: Area | undefined = undefined;
  /** What the entries take in an area. */
  bytes = 0;
  /** Set aside for the overflow series that each family may add past the caps. */
  overflowBytes = 0;
  readonly #maxSeries: number;
  #seriesCount = 0;
  #lastSerial = 0;

  constructor(maxSeries: number, report: (error: unknown) => void) {
    this.#maxSeries = maxSeries;
    this.report = report;
  }

  /**
   * Why no entry can be added, if none can. Past the caps lies a reserve for families that are
   * still small, so that one which has taken all the room does not starve the others.
   */
  whyFull(mayUseReserve: boolean): string | undefined {
    const maxBytes = MAX_ENTRY_BYTES + (mayUseReserve ? RESERVE_BYTES : 0);
    if (this.bytes + this.overflowBytes >= maxBytes) {
      return `the registry's series take ${MAX_ENTRY_BYTES >> 20} MiB`;
    }
    if (this.#seriesCount >= this.#maxSeries * (mayUseReserve ? 2 : 1)) {
      return `the registry has maxSeries (${this.#maxSeries})`;
    }
    return undefined;
  }

  get hasBytes(): boolean {
    return this.bytes + this.overflowBytes < MAX_ENTRY_BYTES + RESERVE_BYTES;
  }

  add(entry: Entry): void {
    entry.serial = ++this.#lastSerial;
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

  #count({ description, numbers }: Entry, sign: 1 | -1): void {
    this.bytes += sign * recordSize(description.text.length, numbers.length);
    if (numbers.length > 0) this.#seriesCount += sign;
  }
}
