/** Keeps the flat counters of workers that have left. */

import { quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";

export type Values = Map<string, number>;

/** One departed worker's part of the totals. */
export interface Share {
  readonly identity: string;
  readonly service: string;
  values: Values;
}

const MAX_SERVICES = 1000;
const MAX_COUNTERS_PER_SERVICE = 1000;

/** Whether a field is a counter. With no list, those named `total` or `*_total` are. */
export function counterTest(counters: readonly string[] | undefined): (name: string) => boolean {
  const names = new Set(counters);
  return counters ? (name) => names.has(name) : (name) => /(^|_)total$/.test(name);
}

/** What departed workers had counted, by service, and whose share is whose in case they return. */
export class Ledger {
  readonly totals = new Map<string, Values>();
  /** The oldest is forgotten first. */
  readonly #shares = new Set<Share>();
  /** Several Ruby workers in one process have one identity. */
  readonly #byIdentity = new Map<string, Share[]>();
  readonly #maxShares: number;

  constructor(maxShares: number) {
    this.#maxShares = maxShares;
  }

  /** Makes room for a service's counters. */
  admit(service: string, counters: readonly string[]): void {
    if (counters.length === 0) return;
    const totals = this.totals.get(service) ?? new Map<string, number>();
    const added = counters.filter((name) => !totals.has(name));
    if (!this.totals.has(service) && this.totals.size >= MAX_SERVICES) {
      throw new LimitError(`Cannot add service ${quote(service)}: there are ${MAX_SERVICES}`);
    }
    if (totals.size + added.length > MAX_COUNTERS_PER_SERVICE) {
      throw new LimitError(
        `Cannot add counters to ${quote(service)}: ${MAX_COUNTERS_PER_SERVICE} is the most`,
      );
    }
    for (const name of added) totals.set(name, 0);
    this.totals.set(service, totals);
  }

  /** Books a departed worker's counters. The result can be raised later, by `topUp`. */
  book(identity: string, service: string, values: Values): Share {
    const share = { identity, service, values };
    this.#add(service, values, 1);
    this.#shares.add(share);
    this.#byIdentity.set(identity, [...this.#byIdentity.get(identity) ?? [], share]);
    if (this.#shares.size > this.#maxShares) this.forget(this.#shares.values().next().value!);
    return share;
  }

  /** Books what a worker counted after it lost its connection, unless it has come back. */
  topUp(share: Share, values: Values): void {
    if (!this.#shares.has(share) || !covers(values, share.values)) return;
    this.#add(share.service, share.values, -1);
    this.#add(share.service, share.values = values, 1);
  }

  /**
   * A worker that returns brings its counts along, so they leave the totals. Of several shares that
   * could be its own it takes the largest, which leaves the smaller to the workers that need them.
   */
  handBack(identity: string, service: string, values: Values, isUnique = false): void {
    const shares = this.#byIdentity.get(identity) ?? [];
    const [own] = shares
      .filter((share) => share.service === service && covers(values, share.values))
      .sort((a, b) => sizeOf(b.values) - sizeOf(a.values));
    for (const share of shares) if (isUnique || share === own) this.forget(share);
    if (own !== undefined) this.#add(service, own.values, -1);
  }

  /** Its counts stay in the totals for good. */
  forget(share: Share): void {
    if (!this.#shares.delete(share)) return;
    const others = this.#byIdentity.get(share.identity)!.filter((other) => other !== share);
    if (others.length > 0) this.#byIdentity.set(share.identity, others);
    else this.#byIdentity.delete(share.identity);
  }

  #add(service: string, values: Values, sign: 1 | -1): void {
    const totals = this.totals.get(service);
    for (const [name, value] of values) {
      if (Number.isFinite(value)) totals!.set(name, totals!.get(name)! + sign * value);
    }
  }
}

function sizeOf(values: Values): number {
  return [...values.values()].reduce((sum, value) => sum + value, 0);
}

/** Counters only rise, so lower values are a fresh start. */
function covers(now: Values, before: Values): boolean {
  return [...before].every(([name, value]) => (now.get(name) ?? -Infinity) >= value);
}
