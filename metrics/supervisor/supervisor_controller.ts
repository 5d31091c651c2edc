/** The supervisor, as workers and tools call it over the bus. */

import { handleOf } from "../../bus/internal.ts";
import { type Connection, isSymbol, symbolKeys } from "../../bus/mod.ts";
import { isUint8Array, messageOf, quote } from "../../codec/internal.ts";
import { ArgumentError, NoMethodError } from "../../rpc/core/mod.ts";
import { within } from "../../rpc/transport/internal.ts";
import { SegmentError } from "../errors.ts";
import { type Field, Schema } from "../segments/schema.ts";
import type { FamilySample } from "../series/types.ts";
import type { Member } from "./member.ts";
import { recordOf, textOf, type WorkerProtocol } from "./protocol.ts";
import type { Roster } from "./roster.ts";
import { type Sample, takeSample } from "./sample.ts";

const RUBY_MONITOR = "Async::Service::Supervisor::UtilizationMonitor";

/** How long a refused worker's link stays open. Ruby's dials again at once, and would spin. */
const REFUSAL_PAUSE = 1000;

/** The signals whose numbers are the same everywhere. */
const SIGNALS = new Map([[1, "HUP"], [2, "INT"], [3, "QUIT"], [9, "KILL"], [15, "TERM"]]);

export interface Hooks {
  report(error: unknown): void;
  onRestart: ((signal: string) => unknown) | undefined;
}

/** What each connection finds bound as `supervisor`. The names are async-service-supervisor's. */
export class SupervisorController {
  readonly #roster: Roster;
  readonly #connection: Connection;
  readonly #hooks: Hooks;
  #member: Member | undefined = undefined;
  #isRefused = false;

  constructor(roster: Roster, connection: Connection, hooks: Hooks) {
    this.#roster = roster;
    this.#connection = connection;
    this.#hooks = hooks;
    connection.closed.then(() => this.#member && roster.leave(this.#member, false))
      .catch(hooks.report);
  }

  async register(worker: WorkerProtocol, details: unknown): Promise<number> {
    const { process_id: processId, state: hash = {} } = recordOf(details) ?? {};
    const state = recordOf(hash);
    try {
      if (this.#member !== undefined) throw new ArgumentError("Already registered");
      if (!handleOf(worker) || !Number.isInteger(processId) || state === undefined) {
        throw new ArgumentError("Cannot register: give a worker, process_id: and a hash as state:");
      }
      return await this.#admit(this.#roster.enrol(processId as number, state, worker), worker);
    } catch (error) {
      this.#refuse(error, processId, state?.name);
      throw error;
    }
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

  async restart(details?: unknown): Promise<void> {
    const { onRestart } = this.#hooks;
    if (onRestart === undefined) {
      throw new NoMethodError(
        "Cannot restart: this supervisor starts no process, and has no onRestart",
      );
    }
    const { signal = "INT" } = recordOf(details) ?? {};
    const name = SIGNALS.get(signal as number) ?? textOf(signal).replace(/^SIG/, "");
    if (!/^[A-Z][A-Z\d]{1,9}$/.test(name)) {
      throw new ArgumentError(`Cannot restart with ${quote(name)}: give the name of a signal`);
    }
    await onRestart(`SIG${name}`);
  }

  reload(): Promise<void> {
    return this.restart({ signal: "HUP" });
  }

  /** Ours alone: the figures of each worker too. */
  sample(): Sample {
    return takeSample(this.#roster);
  }

  /** Ours alone, for `top`: the series of each service. */
  collect(): FamilySample[] {
    return this.#roster.areas.collect(false).map(forTop);
  }

  async #admit(member: Member, worker: WorkerProtocol): Promise<number> {
    const roster = this.#roster;
    this.#member = member;
    try {
      const { file, offset } = member.segment!;
      const segment = [file.path, roster.segmentSize, offset] as const;
      const fields = await (member.hasInstance
        ? worker.setup_utilization_observer(...segment, roster.areas.offer(member))
        : worker.setup_utilization_observer(...segment));
      roster.activate(member, schemaOf(fields));
      return member.id;
    } catch (error) {
      roster.leave(member, false);
      throw error;
    }
  }

  /** Ruby's worker logs nothing of a refusal, and registers again only on a new link. */
  #refuse(cause: unknown, processId: unknown, name: unknown): void {
    const connection = this.#connection;
    if (this.#isRefused || connection.state === "closed") return;
    this.#isRefused = true;
    const who = `process ${Number.isInteger(processId) ? processId : "?"}`;
    const service = typeof name === "string" || isSymbol(name) || isUint8Array(name)
      ? ` of ${quote(textOf(name))}`
      : "";
    this.#hooks.report(
      new SegmentError(`Refused ${who}${service}: ${messageOf(cause)}`, { cause }),
    );
    within(REFUSAL_PAUSE, connection.closed).then(() => connection.close());
  }
}

/** `top` takes a series of one worker for its `stuck_seconds`, and counts for a histogram's. */
function forTop(family: FamilySample): FamilySample {
  if (!family.included) return family;
  const totals = family.series.filter(({ worker }) => worker === undefined);
  if (family.type !== "summary") return { ...family, series: totals };
  const series = totals.map(({ labels, service, counts }) => ({
    labels,
    service,
    value: counts![0]!,
  }));
  return { ...family, series };
}

function schemaOf(rows: unknown): Schema {
  rows ??= [];
  if (!Array.isArray(rows) || !rows.every(Array.isArray)) {
    throw new SegmentError("Cannot use the worker's schema: give [[name, type, offset], ...]");
  }
  const text = (value: unknown) => isSymbol(value) || isUint8Array(value) ? textOf(value) : value;
  return new Schema(
    rows.map(([name, type, offset]) => ({ name: text(name), type: text(type), offset } as Field)),
  );
}
