/** Keeps the flat counters of workers that have left. */

import { quote } from "../../codec/internal.ts";
import { LimitError } from "../../rpc/core/mod.ts";
import { Departed } from "./departed.ts";

export type Values = Map<string, number>;

/** One departed worker's part of the totals. */
export interface Contribution {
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

/** What departed workers had counted, by service, and who counted what in case they return. */
export class Ledger {
  readonly totals = new Map<string, Values>();
  readonly #departed: Departed<Contribution>;

  constructor(maxDeparted: number) {
    this.#departed = new Departed(maxDeparted);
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

  /** Adds a departed worker's counters to the totals. */
  book(identity: string, service: string, values: Values): Contribution {
    const contribution = { service, values };
    this.#add(service, values, 1);
    this.#departed.remember(identity, contribution);
    return contribution;
  }

  /** Adds what a worker counted after it lost its connection, unless it has come back. */
  update(contribution: Contribution, values: Values): void {
    if (!this.#departed.has(contribution) || !covers(values, contribution.values)) return;
    this.#add(contribution.service, contribution.values, -1);
    this.#add(contribution.service, values, 1);
    contribution.values = values;
  }

  /**
   * A worker that returns brings its counts along, so they leave the totals. If several
   * contributions could be its own, it takes the largest: a smaller one fits more of the others.
   * `isUnique` says that no other worker has this identity.
   */
  handBack(identity: string, service: string, values: Values, isUnique = false): void {
    const [own] = this.#departed.recordsOf(identity)
      .filter((earlier) => earlier.service === service && covers(values, earlier.values))
      .sort((a, b) => sumOf(b.values) - sumOf(a.values));
    if (isUnique) this.#departed.take(identity);
    if (own === undefined) return;
    this.#departed.forget(own);
    this.#add(service, own.values, -1);
  }

  /** Its counts stay in the totals for good. */
  forget(contribution: Contribution): void {
    this.#departed.forget(contribution);
  }

  #add(service: string, values: Values, sign: 1 | -1): void {
    const totals = this.totals.get(service);
    for (const [name, value] of values) {
      if (Number.isFinite(value)) totals!.set(name, totals!.get(name)! + sign * value);
    }
  }
}

function sumOf(values: Values): number {
  return [...values.values()].reduce((sum, value) => sum + value, 0);
}

/** Whether `now` can be a later reading of `before`. Counters only rise. */
function covers(now: Values, before: Values): boolean {
  return [...before].every(([name, value]) => (now.get(name) ?? -Infinity) >= value);
}
