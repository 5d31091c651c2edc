/** Shares a registry with a supervisor: its flat metrics in a segment, and its series in an area. */

import { limitOption, messageOf, quote } from "../../codec/internal.ts";
import type { Area, EntryList } from "../series/entry_list.ts";
import { entriesOf, type Registry } from "../registry.ts";
import { type Fs, mayUseFile } from "../runtime.ts";
import { AREA_VERSION } from "../areas/format.ts";
import { AreaWriter, openArea } from "../areas/writer.ts";
import type { Mode } from "../memory.ts";
import type { Observer, ObserverOptions } from "../segments/observer.ts";
import { SegmentError } from "../errors.ts";
import type { AreaOffer } from "./protocol.ts";

/** The last few supervisors that each registry has shared its series with. */
const visited = new WeakMap<Registry, string[]>();
const MAX_VISITED = 16;

export class Sharing {
  readonly #registry: Registry;
  readonly #entries: EntryList;
  readonly #options: ObserverOptions;
  readonly #report: (error: unknown) => void;
  #observer: Observer | undefined = undefined;
  #writer: AreaWriter | undefined = undefined;
  /** Stands in for an area, to tell the user when the first series is made. */
  #nowhere: Area | undefined = undefined;
  #hasTold = false;

  constructor(registry: Registry, options: ObserverOptions, report?: (error: unknown) => void) {
    this.#registry = registry;
    this.#entries = entriesOf(registry);
    this.#options = options;
    this.#report = report ?? this.#entries.report;
  }

  get mode(): Mode | undefined {
    return this.#observer?.mode ?? this.#writer?.mode;
  }

  shareFields(observer: Observer): void {
    this.#registry.observer = this.#observer = observer;
    // Ruby's supervisor hands out a used segment as its last worker left it.
    const { values } = this.#registry;
    for (const { name } of observer.schema.fields) {
      if (!Object.hasOwn(values, name)) observer.set(name, 0);
    }
  }

  /** A worker whose series cannot be shared still has its flat metrics, so this seldom fails. */
  shareSeries(fs: Fs | undefined, offer: AreaOffer | undefined): void {
    const interval = limitOption("flushInterval", this.#options.flushInterval, 100);
    try {
      if (offer?.version !== AREA_VERSION) {
        throw new Error("this supervisor reads only flat metrics");
      }
      const { path, refusal, supervisor } = offer;
      if (path === undefined) throw new Error(refusal);
      if (fs === undefined || !mayUseFile(path)) {
        throw new Error(`the worker may not use ${quote(path, 200)}`);
      }
      const file = openArea(fs, path, this.#options);
      const earlier = visited.get(this.#registry) ?? [];
      const others = earlier.filter((id) => id !== supervisor);
      visited.set(this.#registry, [supervisor, ...others].slice(0, MAX_VISITED));
      this.#writer = new AreaWriter(
        file,
        this.#entries,
        others.length < earlier.length,
        interval,
      );
    } catch (error) {
      if (error instanceof SegmentError && this.#options.mode === "mapped") throw error;
      this.shareNoSeries(error);
    }
  }

  /** Tells the user why, once, and only if there is a series to miss. */
  shareNoSeries(cause: unknown): void {
    const tell = () => {
      if (this.#hasTold) return;
      this.#hasTold = true;
      const message = `Cannot share counters, gauges and histograms: ${messageOf(cause)}`;
      this.#report(new SegmentError(message, { cause }));
    };
    if (this.#entries.all.size > 0) tell();
    else this.#entries.area ??= this.#nowhere = { add: tell, remove: tell };
  }

  /** Writes the last values, and lets go. Another worker may have taken the registry over. */
  stop(): void {
    const [observer, writer] = [this.#observer, this.#writer];
    this.#observer = this.#writer = undefined;
    if (observer !== undefined && this.#registry.observer === observer) {
      this.#registry.observer = undefined;
    }
    if (this.#entries.area === this.#nowhere) this.#entries.area = undefined;
    observer?.close();
    writer?.close();
  }
}
