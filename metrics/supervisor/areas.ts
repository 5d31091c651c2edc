/** Offers each worker an area, tracks it while the worker is here, and collects the series of all. */

import { messageOf, quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { FIRST_VERSION, NEWEST_VERSION } from "../areas/format.ts";
import { AreaReader } from "../areas/reader.ts";
import { SegmentError } from "../errors.ts";
import { type Fs, mayUseFile } from "../runtime.ts";
import type { FamilySample, SeriesSample } from "../series/types.ts";
import { aggregate } from "./aggregate.ts";
import { AreaTracker, type Counted } from "./area_tracker.ts";
import { Departed } from "./departed.ts";
import type { Member } from "./member.ts";
import type { AreaOffer } from "./protocol.ts";
import { Totals } from "./totals.ts";

/** Each holds a file open, and must not starve the connections of descriptors. */
const MAX_AREAS = 5000;
/** The series of departed workers to remember, in case those return. */
const MAX_REMEMBERED = 100_000;

export class Areas {
  readonly #fs: Fs;
  readonly #path: string;
  readonly #report: (error: unknown) => void;
  readonly #totals: Totals;
  readonly #id = crypto.randomUUID();
  readonly #areas = new Map<Member, AreaReader>();
  readonly #trackers = new Map<Member, AreaTracker>();
  readonly #departed = new Departed<Counted>(MAX_REMEMBERED);

  constructor(fs: Fs, path: string, maxSeries: number, report: (error: unknown) => void) {
    this.#fs = fs;
    this.#path = path;
    this.#report = report;
    this.#totals = new Totals(maxSeries, report);
  }

  /** An empty file beside the segments, or the reason why there is none. */
  offer(member: Member): AreaOffer {
    const offer = { version: FIRST_VERSION, newestVersion: NEWEST_VERSION, supervisor: this.#id };
    const path = `${this.#path}.${this.#id.slice(0, 8)}-${member.id}`;
    try {
      if (this.#areas.size >= MAX_AREAS) throw new LimitError(`${MAX_AREAS} workers share theirs`);
      if (!mayUseFile(path)) throw new Error(`the supervisor may not use ${quote(path, 200)}`);
      this.#areas.set(member, new AreaReader(this.#fs, path));
      return { ...offer, path };
    } catch (error) {
      return { ...offer, refusal: messageOf(error) };
    }
  }

  /** Starts tracking a worker's area, if it has accepted the offer. Tells how it has the file open. */
  open(member: Member): { descriptor: number; inode: number } | undefined {
    const area = this.#areas.get(member);
    const header = area?.header();
    if (area === undefined || header === undefined) {
      this.close(member);
      return undefined;
    }
    area.removeName();
    const counted = this.#departed.take(member.identity)[0] ??
      (header.isReturning ? "all" : new Map());
    const who = `worker ${member.id} of ${quote(member.service)}`;
    const report = (error: unknown) =>
      this.#report(new SegmentError(`Cannot read the area of ${who}: ${messageOf(error)}`));
    const tracker = new AreaTracker(area, this.#totals, member.service, counted, report);
    this.#trackers.set(member, tracker);
    tracker.read();
    return { descriptor: header.descriptor, inode: area.inode };
  }

  /** Reads the area a last time, and closes it. */
  close(member: Member): void {
    const area = this.#areas.get(member);
    if (area === undefined) return;
    const tracker = this.#trackers.get(member);
    this.#areas.delete(member);
    this.#trackers.delete(member);
    tracker?.read();
    // A newcomer that was lost while it registered will say that it returns, with nothing counted.
    const counted = tracker?.close() ?? (area.header()?.isReturning === false ? new Map() : "all");
    if (counted !== "all") this.#remember(member.identity, counted);
    area.close();
  }

  closeAll(): void {
    for (const area of this.#areas.values()) area.close();
    this.#areas.clear();
    this.#trackers.clear();
  }

  collect(byWorker: boolean): FamilySample[] {
    for (const tracker of this.#trackers.values()) tracker.read();
    const families = aggregate(new Set(this.#totals.settle()), this.#trackers, byWorker);
    const stuck: SeriesSample[] = [];
    for (const [{ id: worker, service }, { stuckSeconds: value }] of this.#trackers) {
      if (value !== undefined) stuck.push({ labels: {}, service, worker, value });
    }
    const help = "How long the worker's event loop has been stuck, as its supervisor sees it";
    if (stuck.length > 0) {
      families.push({ name: "stuck_seconds", type: "gauge", help, series: stuck });
    }
    return families;
  }

  #remember(identity: string, counted: Counted): void {
    this.#departed.take(identity);
    // A table takes the memory of a few series even when it is empty.
    this.#departed.remember(identity, counted, counted.size + 10);
  }
}
