/** The supervisor, as workers and tools call it over the bus. */

import { handleOf } from "../../bus/internal.ts";
import { isSymbol, symbolKeys } from "../../bus/mod.ts";
import { isPlain } from "../../codec/internal.ts";
import { ArgumentError } from "../../rpc/core/mod.ts";
import { type Field, Schema, SegmentError } from "../segments/schema.ts";
import type { Member, Roster } from "./roster.ts";
import { type Sample, takeSample } from "./sample.ts";

/** What a worker binds as `worker`. */
export interface WorkerProtocol {
  setup_utilization_observer(path: string, size: number, offset: number): Promise<unknown>;
}

const RUBY_MONITOR = "Async::Service::Supervisor::UtilizationMonitor";

/** What each connection finds bound as `supervisor`. The names are async-service-supervisor's. */
export class SupervisorController {
  readonly #roster: Roster;
  #member: Member | undefined = undefined;

  constructor(roster: Roster, closed: Promise<unknown>, report: (error: unknown) => void) {
    this.#roster = roster;
    closed.then(() => this.#member && roster.leave(this.#member, false)).catch(report);
  }

  async register(worker: WorkerProtocol, details: unknown): Promise<number> {
    const { process_id: processId, state = {} } = Object(details);
    if (this.#member !== undefined) throw new ArgumentError("Already registered");
    if (!handleOf(worker) || !Number.isInteger(processId) || !isPlain(Object(state ?? 0))) {
      throw new ArgumentError("Cannot register: give a worker, process_id: and a hash as state:");
    }
    const roster = this.#roster;
    const member = this.#member = roster.enrol(processId, state, worker);
    try {
      const { file, offset } = member.segment!;
      const fields = await worker.setup_utilization_observer(file.path, roster.segmentSize, offset);
      roster.activate(member, schemaOf(fields));
    } catch (error) {
      roster.leave(member, false);
      throw error;
    }
    return member.id;
  }

  /** Ours alone: the worker has stopped writing, so its segment is free at once. */
  unregister(): void {
    if (this.#member?.slots !== undefined) this.#roster.leave(this.#member, true);
  }

  keys(): number[] {
    return [...this.#roster.members.keys()];
  }

  "[]"(id: unknown): object {
    const member = this.#roster.members.get(id as number);
    if (member === undefined) throw new ArgumentError("Cannot find a worker with that id");
    return member.proxy;
  }

  status(): object[] {
    const { services } = takeSample(this.#roster);
    Object.values(services).forEach(symbolKeys);
    return [symbolKeys({ type: RUBY_MONITOR, data: services })];
  }

  /** Ours alone: the figures of each worker too. */
  sample(): Sample {
    return takeSample(this.#roster);
  }
}

function schemaOf(rows: unknown): Schema {
  if (!Array.isArray(rows ??= []) || !rows.every(Array.isArray)) {
    throw new SegmentError("Cannot use the worker's schema: give [[name, type, offset], ...]");
  }
  const text = (value: unknown) => isSymbol(value) ? value.name : value;
  return new Schema(
    rows.map(([name, type, offset]) => ({ name: text(name), type: text(type), offset } as Field)),
  );
}
