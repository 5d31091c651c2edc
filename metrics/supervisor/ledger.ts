/** Keeps the flat counters of workers that have left. */

import { quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";

export type Values = Map<string, number>;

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
  readonly #shares = new Map<string, { service: string; values: Values }>();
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
  book(identity: string, service: string, values: Values): Values {
    this.#add(service, values, 1);
    this.#shares.delete(identity);
    this.#shares.set(identity, { service, values });
    if (this.#shares.size > this.#maxShares) this.#shares.delete(this.#shares.keys().next().value!);
    return values;
  }

  /** Books what a worker counted after it lost its connection, unless it has come back. */
  topUp(identity: string, booked: Values, values: Values): void {
    const share = this.#shares.get(identity);
    if (share?.values !== booked || !covers(values, booked)) return;
    this.#add(share.service, booked, -1);
    this.book(identity, share.service, values);
  }

  /** A worker that returns brings its counts along, so they leave the totals. */
  handBack(identity: string, service: string, values: Values): void {
    const share = this.#shares.get(identity);
    this.#shares.delete(identity);
    if (share?.service === service && covers(values, share.values)) {
      this.#add(service, share.values, -1);
    }
  }

  forget(identity: string): void {
    this.#shares.delete(identity);
  }

  #add(service: string, values: Values, sign: 1 | -1): void {
    const totals = this.totals.get(service);
    for (const [name, value] of values) {
      if (Number.isFinite(value)) totals!.set(name, totals!.get(name)! + sign * value);
    }
  }
}

/** Counters only rise, so lower values are a fresh start. */
function covers(now: Values, before: Values): boolean {
  return [...before].every(([name, value]) => (now.get(name) ?? -Infinity) >= value);
}
