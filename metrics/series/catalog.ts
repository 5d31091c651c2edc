/** The families of a registry, by name. */

import { quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import {
  define,
  type Definition,
  numbersIn,
  type Options,
  optionsOf,
  OVERFLOW,
  shapeOf,
} from "./definition.ts";
import { Entry } from "./entry.ts";
import type { EntryList } from "./entry_list.ts";
import { BucketFamily, CounterFamily, GaugeFamily, type SeriesFamily } from "./family.ts";
import { recordSize } from "../areas/format.ts";
import type { FamilySample, FamilyType } from "./types.ts";

const CLASSES = { counter: CounterFamily, gauge: GaugeFamily, histogram: BucketFamily };

export class Catalog {
  readonly entries: EntryList;
  readonly #families = new Map<string, SeriesFamily>();
  readonly #maxFamilies: number;
  #hasReported = false;

  constructor(entries: EntryList, maxFamilies: number) {
    this.entries = entries;
    this.#maxFamilies = maxFamilies;
  }

  /** The family with this name. Asking again takes no options, or the same ones. */
  family(type: FamilyType, name: string, options: Options | undefined): unknown {
    const known = this.#families.get(name);
    if (known?.definition.type === type && options === undefined) return known;
    const definition = define(type, name, options ?? {});
    if (known === undefined) return this.#hasRoom(name) ? this.#add(definition) : this.#spare(type);
    if (describe(known.definition) === describe(definition)) return known;
    throw new TypeError(
      `Cannot make ${quote(name)} ${describe(definition)}: it is ${describe(known.definition)}`,
    );
  }

  sample(): FamilySample[] {
    return Array.from(this.#families.values(), (family) => family.sample());
  }

  #hasRoom(name: string): boolean {
    const { hasBytes, report } = this.entries;
    if (this.#families.size < this.#maxFamilies && hasBytes) return true;
    if (this.#hasReported) return false;
    this.#hasReported = true;
    const reason = hasBytes
      ? `there are maxMetrics (${this.#maxFamilies})`
      : "the registry is full";
    report(
      new LimitError(
        `Cannot add ${quote(name)}: ${reason}, so new ones are counted as ${OVERFLOW}`,
      ),
    );
    return false;
  }

  /** One family of each type stands in for all that are past the cap. */
  #spare(type: FamilyType): SeriesFamily {
    const name = `${OVERFLOW}${type}`;
    return this.#families.get(name) ?? this.#add(define(type, name, {}));
  }

  #add(definition: Definition): SeriesFamily {
    const { entries } = this;
    const { name, type, labels } = definition;
    const entry = new Entry(...entries.describe({ name, type, ...optionsOf(definition) }), 0);
    const family = new CLASSES[type](definition, entry.serial, entries);
    this.#families.set(name, family);
    const overflowText = JSON.stringify([entry.serial, ...labels.map(() => OVERFLOW)]);
    entries.reservedBytes += recordSize(overflowText.length, numbersIn(definition));
    entries.add(entry);
    // A count shows from the start. A gauge's 0 would pass for a value under `min` or `max`.
    if (labels.length === 0 && definition.aggregate === "sum") family.labels({});
    return family;
  }
}

function describe(definition: Definition): string {
  return `${shapeOf(definition)}, labelled [${definition.labels.toSorted().join(", ")}]`;
}
