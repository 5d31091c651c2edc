/** The registered workers, from their arrival to the reuse of their segments. */

import { LimitError, StreamClosedError } from "../../rpc/core/mod.ts";
import { processExists } from "../../rpc/transport/mapping/mod.ts";
import { slotsOf } from "../segments/memory.ts";
import { checkSegment, type Schema } from "../segments/schema.ts";
import type { Segment } from "../segments/segment_file.ts";
import type { FormerOwner, SegmentStore } from "../segments/segment_store.ts";
import type { Slot } from "../segments/slot.ts";
import { Ledger, type Values } from "./ledger.ts";

/** The key in a worker's state that tells it from every other, across connections. */
export const INSTANCE_KEY = "packbus_instance";

/** A registered worker. */
export class Member implements FormerOwner {
  readonly id: number;
  readonly processId: number;
  readonly state: Record<string, unknown>;
  readonly service: string;
  /** Ruby's workers have no instance key, and are told apart by process and service. */
  readonly identity: string;
  readonly hasInstance: boolean;
  readonly proxy: object;
  segment: Segment | undefined = undefined;
  /** Set once its segment is being read. */
  slots: Map<string, Slot> | undefined = undefined;
  hasLeft = false;
  lastLook: () => void = () => {};
  /** A process that we never saw, in another container say, cannot be seen to end either. */
  readonly #wasVisible: boolean;

  constructor(id: number, processId: number, state: Record<string, unknown>, proxy: object) {
    this.id = id;
    this.processId = processId;
    this.state = state;
    this.proxy = proxy;
    this.service = String(state.name ?? "unknown");
    const instance = state[INSTANCE_KEY];
    this.hasInstance = typeof instance === "string" && instance.length <= 64;
    this.identity = this.hasInstance ? `:${instance}` : `${processId} ${this.service}`;
    this.#wasVisible = processExists(processId);
  }

  isGone(): boolean {
    return this.#wasVisible && !processExists(this.processId);
  }
}

/** Who is registered, which segment each has, and what becomes of both when one leaves. */
export class Roster {
  readonly members = new Map<number, Member>();
  readonly ledger: Ledger;
  readonly store: SegmentStore;
  readonly segmentSize: number;
  readonly isCounter: (name: string) => boolean;
  /** The latest member of each instance, which may have left but still have its segment. */
  readonly #instances = new Map<string, Member>();
  readonly #maxWorkers: number;
  #lastId = 0;

  constructor(
    store: SegmentStore,
    segmentSize: number,
    maxWorkers: number,
    isCounter: (name: string) => boolean,
  ) {
    this.store = store;
    this.segmentSize = segmentSize;
    this.#maxWorkers = maxWorkers;
    this.isCounter = isCounter;
    this.ledger = new Ledger(maxWorkers);
  }

  /** Gives a worker an id and a segment. */
  enrol(processId: number, state: Record<string, unknown>, proxy: object): Member {
    if (this.members.size >= this.#maxWorkers) {
      throw new LimitError(`Cannot register: maxWorkers (${this.#maxWorkers}) are registered`);
    }
    const member = new Member(++this.#lastId, processId, state, proxy);
    if (member.service.length > 200) throw new LimitError("Cannot register: the name is too long");
    member.segment = this.store.take();
    this.members.set(member.id, member);
    return member;
  }

  /** Starts reading the segment that a worker has set up. */
  activate(member: Member, schema: Schema): void {
    if (member.hasLeft) throw new StreamClosedError("Cannot register: the worker has left");
    const segment = member.segment!;
    checkSegment("the supervisor", schema.size, this.segmentSize, 0, this.segmentSize);
    this.ledger.admit(member.service, schema.fields.map(({ name }) => name).filter(this.isCounter));
    // An instance writes to one segment at a time, so it has let go of its last.
    const former = this.#instances.get(member.identity);
    if (former !== undefined) {
      this.leave(former, true);
      this.store.reclaim(former.segment!, former);
    }
    if (member.hasInstance) this.#instances.set(member.identity, member);
    member.slots = slotsOf(schema, segment.memory, segment.base);
    this.ledger.handBack(member.identity, member.service, this.#counters(member));
  }

  /** Removes a worker. Unless it has said that it writes no more, its segment is held back. */
  leave(member: Member, hasLetGo: boolean): void {
    if (member.hasLeft) return;
    member.hasLeft = true;
    this.members.delete(member.id);
    const { identity } = member;
    const booked = member.slots &&
      this.ledger.book(identity, member.service, this.#counters(member));
    const forget = () =>
      this.#instances.get(identity) === member && this.#instances.delete(identity);
    if (hasLetGo || member.slots?.size === 0 || member.segment!.file.path !== this.store.path) {
      forget();
      return this.store.give(member.segment!);
    }
    member.lastLook = () => {
      forget();
      if (booked) this.ledger.topUp(identity, booked, this.#counters(member));
      // Its process id may be given to another.
      if (!member.hasInstance && member.isGone()) this.ledger.forget(identity);
    };
    this.store.holdBack(member.segment!, member);
  }

  #counters(member: Member): Values {
    const { memory, base } = member.segment!;
    memory.refresh?.(base, this.segmentSize);
    const values: Values = new Map();
    for (const [name, slot] of member.slots!) {
      if (this.isCounter(name)) values.set(name, Number(slot.read()));
    }
    return values;
  }
}
