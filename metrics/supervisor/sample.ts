/** Adds up the segments of all workers, by service. */

import type { Values } from "./ledger.ts";
import type { Member } from "./member.ts";
import { INSTANCE_KEY } from "./protocol.ts";
import type { Roster } from "./roster.ts";

/** One worker's figures. */
export interface WorkerSample {
  /** What `register` returned. */
  readonly id: number;
  /** The process id that it reported. */
  readonly processId: number;
  /** The `name` in its state, or `unknown`. */
  readonly service: string;
  /** The state that it registered with. */
  readonly state: Record<string, unknown>;
  /** The file and the offset of its segment. */
  readonly segment: { readonly path: string; readonly offset: number };
  /** Its fields. Beyond 2^53 they are rounded. */
  readonly values: Record<string, number>;
}

/** The flat figures of a supervisor at one moment. */
export interface Sample {
  /** The sums of each service's fields, with `worker_count`. Counters include departed workers. */
  readonly services: Record<string, Record<string, number>>;
  /** The workers that are connected. */
  readonly workers: WorkerSample[];
  /** The fields that are counters. */
  readonly counters: string[];
}

export function takeSample(roster: Roster): Sample {
  roster.store.refresh();
  const sums = new Map<string, Values>();
  const counters = new Set<string>();
  for (const [service, totals] of roster.ledger.totals) {
    sums.set(service, new Map(totals));
    for (const name of totals.keys()) counters.add(name);
  }
  const counts = new Map<string, number>();
  const workers: WorkerSample[] = [];
  for (const member of roster.members.values()) {
    if (member.slots === undefined) continue;
    const { service } = member;
    const sum: Values = sums.get(service) ?? new Map();
    sums.set(service, sum);
    const values: [string, number][] = [];
    for (const [name, slot] of member.slots) {
      const value = Number(slot.read());
      values.push([name, value]);
      sum.set(name, (sum.get(name) ?? 0) + value);
    }
    counts.set(service, (counts.get(service) ?? 0) + 1);
    workers.push(describe(member, Object.fromEntries(values)));
  }
  const services = Array.from(sums, ([service, sum]) => {
    sum.set("worker_count", counts.get(service) ?? 0);
    return [service, Object.fromEntries(sum)] as const;
  });
  return { services: Object.fromEntries(services), workers, counters: [...counters] };
}

function describe(member: Member, values: Record<string, number>): WorkerSample {
  const { id, processId, service } = member;
  const { [INSTANCE_KEY]: _, ...state } = member.state;
  const segment = { path: member.segment!.file.path, offset: member.segment!.offset };
  return { id, processId, service, state, segment, values };
}
