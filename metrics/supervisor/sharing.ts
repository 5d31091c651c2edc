/** Shares a registry with a supervisor: its flat metrics in a segment, and its series in an area. */

import { limitOption, messageOf, quote } from "../../codec/internal.ts";
import { FIRST_VERSION, NEWEST_VERSION } from "../areas/format.ts";
import { AreaWriter, openArea } from "../areas/writer.ts";
import { SegmentError } from "../errors.ts";
import type { Mode } from "../memory.ts";
import { catalogOf, type Registry } from "../registry.ts";
import { atExit, type Fs, inBackground, mayUseFile } from "../runtime.ts";
import type { Observer, ObserverOptions } from "../segments/observer.ts";
import type { Catalog } from "../series/catalog.ts";
import type { Area, EntryList } from "../series/entry_list.ts";
import type { AreaOffer } from "./protocol.ts";

/** No scrape reaches a worker, so it runs its collectors this often. */
const COLLECT_INTERVAL = 1000;

const TOO_OLD = "Cannot share included metrics, or a family with over 16 labels: this supervisor " +
  "is of packbus 0.2. It reads the other families";

/** The last few supervisors that each registry has shared its series with. */
const visited = new WeakMap<Registry, string[]>();
const MAX_VISITED = 16;

export class Sharing {
  readonly #registry: Registry;
  readonly #catalog: Catalog;
  readonly #entries: EntryList;
  readonly #options: ObserverOptions;
  readonly #report: (error: unknown) => void;
  #observer: Observer | undefined = undefined;
  #writer: AreaWriter | undefined = undefined;
  #stopCollecting: (() => void) | undefined = undefined;
  /** Stands in for an area, to tell the user when the first series is made. */
  #nowhere: Area | undefined = undefined;
  #hasTold = false;

  constructor(registry: Registry, options: ObserverOptions, report?: (error: unknown) => void) {
    this.#registry = registry;
    this.#catalog = catalogOf(registry);
    this.#entries = this.#catalog.entries;
    this.#options = options;
    this.#report = report ?? this.#entries.report;
  }

  get mode(): Mode | undefined {
    return this.#observer?.mode ?? this.#writer?.mode;
  }

  shareFields(observer: Observer): void {
    this.#observer = observer;
    this.#registry.observer = observer;
    // Ruby's supervisor hands out a used segment as its last worker left it.
    const { values } = this.#registry;
    for (const { name } of observer.schema.fields) {
      if (!Object.hasOwn(values, name)) observer.set(name, 0);
    }
  }

  /** A worker whose series cannot be shared still has its flat metrics, so this seldom fails. */
  shareSeries(fs: Fs | undefined, offer: AreaOffer | undefined): void {
    const flushInterval = limitOption("flushInterval", this.#options.flushInterval, 100);
    try {
      if (offer?.version !== FIRST_VERSION) {
        throw new Error("this supervisor reads only flat metrics");
      }
      const { path, refusal, supervisor, newestVersion = FIRST_VERSION } = offer;
      if (path === undefined) throw new Error(refusal);
      if (fs === undefined || !mayUseFile(path)) {
        throw new Error(`the worker may not use ${quote(path, 200)}`);
      }
      const file = openArea(fs, path, this.#options);
      this.#catalog.refresh();
      this.#writer = new AreaWriter(file, this.#entries, {
        version: Math.min(newestVersion, NEWEST_VERSION),
        isReturning: this.#visit(supervisor),
        flushInterval,
        // Later, since the hook may make a series while this one is half written.
        onLeftOut: () => queueMicrotask(() => this.#tell(TOO_OLD)),
      });
      this.#startCollecting(this.#writer);
    } catch (error) {
      if (error instanceof SegmentError && this.#options.mode === "mapped") throw error;
      this.shareNoSeries(error);
    }
  }

  /** Tells the user why, once, and only if there is a series to miss. */
  shareNoSeries(cause: unknown): void {
    const tell = () => {
      this.#tell(`Cannot share counters, gauges and histograms: ${messageOf(cause)}`, cause);
    };
    this.#catalog.refresh();
    if (this.#entries.all.size > 0) return tell();
    if (this.#entries.area !== undefined) return;
    this.#nowhere = { add: tell, remove: tell };
    this.#entries.area = this.#nowhere;
  }

  /** Writes the last values, and lets go. Another worker may have taken the registry over. */
  stop(): void {
    const observer = this.#observer;
    const writer = this.#writer;
    this.#observer = undefined;
    this.#writer = undefined;
    this.#stopCollecting?.();
    this.#stopCollecting = undefined;
    if (writer !== undefined) this.#catalog.refresh();
    if (observer !== undefined && this.#registry.observer === observer) {
      this.#registry.observer = undefined;
    }
    if (this.#entries.area === this.#nowhere) this.#entries.area = undefined;
    observer?.close();
    writer?.close();
  }

  #startCollecting(writer: AreaWriter): void {
    const stopTimer = inBackground(COLLECT_INTERVAL, () => this.#catalog.refresh());
    const cancelAtExit = atExit(() => {
      this.#catalog.refresh();
      writer.flush();
    });
    this.#stopCollecting = () => {
      stopTimer();
      cancelAtExit();
    };
  }

  /** Notes that the registry is with this supervisor, and tells whether it has been before. */
  #visit(supervisor: string): boolean {
    const earlier = visited.get(this.#registry) ?? [];
    const others = earlier.filter((id) => id !== supervisor);
    visited.set(this.#registry, [supervisor, ...others].slice(0, MAX_VISITED));
    return others.length < earlier.length;
  }

  #tell(message: string, cause?: unknown): void {
    if (this.#hasTold) return;
    this.#hasTold = true;
    this.#report(new SegmentError(message, { cause }));
  }
}
