/** The registries of prom-client's that a registry includes, with a mirror for each of their metrics. */

import { kindOf } from "../../codec/internal.ts";
import { Collector, type CollectorSettings } from "./collector.ts";
import { define, type Definition, type LabelSet, shapeOf } from "./definition.ts";
import { Mirror } from "./mirror.ts";
import { type PromMetric, type PromRegistry, readerOf, type Reading } from "./prom_client.ts";
import type { SeriesSet } from "./series_set.ts";
import type { PromClientRegistry } from "./types.ts";

export interface IncludedSettings extends CollectorSettings {
  readonly labels: LabelSet;
  /** Adds a family to the registry, or throws if there is no room. */
  readonly addSet: (definition: Definition) => SeriesSet;
}

export class Included {
  readonly #settings: IncludedSettings;
  readonly #registries = new Set<PromRegistry>();
  readonly #collectors = new Map<PromMetric, Collector>();
  readonly #mirrors = new Map<PromMetric, Mirror>();

  constructor(settings: IncludedSettings) {
    this.#settings = settings;
  }

  get size(): number {
    return this.#mirrors.size;
  }

  get sets(): SeriesSet[] {
    return Array.from(this.#mirrors.values(), ({ set }) => set);
  }

  add(registry: PromClientRegistry): void {
    if (!Array.isArray(registry?.getMetricsAsArray?.())) {
      throw new TypeError(
        `Cannot include ${
          kindOf(registry)
        }: give a registry of prom-client's, such as its register`,
      );
    }
    // Version 12 runs its collectors from the registry, so its default metrics would stay empty.
    if ("registerCollector" in registry) {
      throw new TypeError("Cannot include this registry: it takes prom-client 13 or later");
    }
    this.#registries.add(registry as PromRegistry);
  }

  /** One for each metric that is registered now. Middleware may add and remove them at any time. */
  collectors(): Iterable<Collector> {
    const registered = new Set<PromMetric>();
    for (const registry of this.#registries) {
      for (const metric of registry.getMetricsAsArray()) {
        registered.add(metric);
        if (!this.#collectors.has(metric)) this.#watch(registry, metric);
      }
    }
    for (const metric of this.#collectors.keys()) {
      if (registered.has(metric)) continue;
      this.#collectors.delete(metric);
      this.#closeMirror(metric);
    }
    return this.#collectors.values();
  }

  #watch(registry: PromRegistry, metric: PromMetric): void {
    const read = readerOf(registry, metric, this.#settings.labels);
    const collect = () => read((reading) => this.#copy(metric, reading));
    this.#collectors.set(metric, new Collector(String(metric.name), collect, this.#settings));
  }

  #copy(metric: PromMetric, { parts, rows }: Reading): void {
    // It may have been removed while its collector ran.
    if (!this.#collectors.has(metric)) return;
    const definition = define(parts);
    const known = this.#mirrors.get(metric)?.set.definition;
    if (known === undefined || layoutOf(known) !== layoutOf(definition)) {
      this.#closeMirror(metric);
      // By `get()`, a histogram or a summary tells its layout only through its series.
      if (rows.length === 0 && metric.hashMap === undefined) return;
      if (this.sets.some((set) => set.definition.name === definition.name)) {
        throw new Error("another included registry has a metric of that name");
      }
      this.#mirrors.set(metric, new Mirror(this.#settings.addSet(definition), {}));
    }
    this.#mirrors.get(metric)!.update(rows);
  }

  #closeMirror(metric: PromMetric): void {
    this.#mirrors.get(metric)?.set.close();
    this.#mirrors.delete(metric);
  }
}

function layoutOf(definition: Definition): string {
  return `${definition.name} ${shapeOf(definition)} ${definition.quantiles}`;
}
