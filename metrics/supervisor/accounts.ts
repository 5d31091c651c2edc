/** Offers each worker an area, keeps its account while it is here, and collects the series of all. */

import { messageOf, quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { mayUseFile } from "../runtime.ts";
import { AREA_VERSION } from "../segments/area_format.ts";
import { AreaReader } from "../segments/area_reader.ts";
import type { Fs } from "../segments/files.ts";
import { SegmentError } from "../segments/schema.ts";
import type { FamilySample, SeriesSample } from "../series_types.ts";
import { Account, type Counted } from "./account.ts";
import type { Member } from "./member.ts";
import type { AreaOffer } from "./protocol.ts";
import { Collection, fold, type SeriesTotal, startOf, Totals } from "./totals.ts";

/** Each holds a file open, and must not starve the connections of descriptors. */
const MAX_AREAS = 5000;
/** The series of departed workers to remember, in case those return. */
const MAX_REMEMBERED = 100_000;

export class Accounts {
  readonly #fs: Fs;
  readonly #path: string;
  readonly #report: (error: unknown) => void;
  readonly #totals: Totals;
  readonly #id = crypto.randomUUID();
  readonly #areas = new Map<Member, AreaReader>();
  readonly #accounts = new Map<Member, Account>();
  /** By identity. The oldest is forgotten first. */
  readonly #departed = new Map<string, Counted>();
  #remembered = 0;

  constructor(fs: Fs, path: string, maxSeries: number, report: (error: unknown) => void) {
    this.#fs = fs;
    this.#path = path;
    this.#report = report;
    this.#totals = new Totals(maxSeries, report);
  }

  /** An empty file beside the segments, or the reason why there is none. */
  offer(member: Member): AreaOffer {
    const offer = { version: AREA_VERSION, supervisor: this.#id };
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

  /** Starts following a worker's area, if it has taken the offer up. Tells how it holds the file. */
  open(member: Member): { descriptor: number; inode: number } | undefined {
    const area = this.#areas.get(member);
    const header = area?.header();
    if (area === undefined || header === undefined) return void this.close(member);
    area.removeName();
    const counted = this.#forget(member.identity) ?? (header.isReturning ? "all" : new Map());
    const who = `worker ${member.id} of ${quote(member.service)}`;
    const report = (error: unknown) =>
      this.#report(new SegmentError(`Cannot read the area of ${who}: ${messageOf(error)}`));
    const account = new Account(area, this.#totals, member.service, counted, report);
    this.#accounts.set(member, account);
    account.look();
    return { descriptor: header.descriptor, inode: area.inode };
  }

  /** Takes a last look, and lets go of the area. */
  close(member: Member): void {
    const area = this.#areas.get(member);
    if (area === undefined) return;
    const account = this.#accounts.get(member);
    this.#areas.delete(member);
    this.#accounts.delete(member);
    account?.look();
    // A newcomer that was lost while it registered will say that it returns, with nothing counted.
    const counted = account?.close() ?? (area.header()?.isReturning === false ? new Map() : "all");
    if (counted !== "all") this.#remember(member.identity, counted);
    area.close();
  }

  closeAll(): void {
    for (const area of this.#areas.values()) area.close();
    this.#areas.clear();
    this.#accounts.clear();
  }

  collect(byWorker: boolean): FamilySample[] {
    for (const account of this.#accounts.values()) account.look();
    const shown = new Set(this.#totals.settle());
    const gauges = new Map<SeriesTotal, number[]>();
    for (const account of this.#accounts.values()) sumInto(gauges, account, true);
    const collection = new Collection();
    for (const family of shown) {
      for (const series of family.series.values()) {
        collection.add(series, gauges.get(series) ?? series.numbers);
      }
    }
    const stuck: SeriesSample[] = [];
    for (const [{ id: worker, service }, account] of this.#accounts) {
      const value = account.stuckSeconds;
      if (value !== undefined) stuck.push({ labels: {}, service, worker, value });
      for (const [series, numbers] of byWorker ? sumInto(new Map(), account, false) : []) {
        if (shown.has(series.family)) collection.add(series, numbers, worker);
      }
    }
    const families = [...collection.families.values()];
    const help = "How long the worker's event loop has been stuck, as its supervisor sees it";
    if (stuck.length > 0) {
      families.push({ name: "stuck_seconds", type: "gauge", help, series: stuck });
    }
    return families;
  }

  #remember(identity: string, counted: Counted): void {
    this.#forget(identity);
    this.#departed.set(identity, counted);
    this.#remembered += weightOf(counted);
    for (const oldest of this.#departed.keys()) {
      if (this.#remembered <= MAX_REMEMBERED) break;
      this.#forget(oldest);
    }
  }

  #forget(identity: string): Counted | undefined {
    const counted = this.#departed.get(identity);
    if (counted !== undefined) this.#remembered -= weightOf(counted);
    this.#departed.delete(identity);
    return counted;
  }
}

/** A table takes the memory of a few series even when it is empty. */
function weightOf(counted: Counted): number {
  return counted.size + 10;
}

function sumInto(
  sums: Map<SeriesTotal, number[]>,
  account: Account,
  gaugesOnly: boolean,
): Map<SeriesTotal, number[]> {
  for (const { total, family: { definition }, numbers } of account.series) {
    if (total === undefined || (gaugesOnly && definition.type !== "gauge")) continue;
    let sum = sums.get(total);
    if (sum === undefined) sums.set(total, sum = startOf(definition));
    fold(definition, sum, numbers);
  }
  return sums;
}
