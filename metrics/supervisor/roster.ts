/** The registered workers, from their arrival to the reuse of their segments. */

import { LimitError, StreamClosedError } from "../../rpc/core/mod.ts";
import type { Fs } from "../runtime.ts";
import { slotsOf } from "../segments/segment_memory.ts";
import type { Schema } from "../segments/schema.ts";
import type { SegmentStore } from "../segments/segment_store.ts";
import type { Areas } from "./areas.ts";
import { Ledger, type Values } from "./ledger.ts";
import { Member } from "./member.ts";
import { ProcessWatch } from "./process_watch.ts";
import { checkFit } from "./protocol.ts";

interface Settings {
  readonly segmentSize: number;
  readonly maxWorkers: number;
  readonly isCounter: (name: string) => boolean;
}

/** Who is registered, which segment each has, and what becomes of both when one leaves. */
export class Roster {
  readonly members = new Map<number, Member>();
  readonly ledger: Ledger;
  readonly store: SegmentStore;
  readonly areas: Areas;
  readonly segmentSize: number;
  readonly isCounter: (name: string) => boolean;
  readonly #fs: Fs;
  /** The latest member of each instance, which may have left but still have its segment. */
  readonly #instances = new Map<string, Member>();
  readonly #maxWorkers: number;
  #lastId = 0;

  constructor(
    fs: Fs,
    store: SegmentStore,
    areas: Areas,
    { segmentSize, maxWorkers, isCounter }: Settings,
  ) {
    this.#fs = fs;
    this.areas = areas;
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
    const inode = member.hasInstance ? undefined : member.segment.file.inode;
    member.process = new ProcessWatch(this.#fs, processId, inode);
    this.members.set(member.id, member);
    return member;
  }

  /** Starts reading the segment and the area that a worker has set up. */
  activate(member: Member, schema: Schema): void {
    if (member.hasLeft) throw new StreamClosedError("Cannot register: the worker has left");
    const segment = member.segment!;
    checkFit(schema, this.segmentSize);
    this.ledger.admit(member.service, schema.fields.map(({ name }) => name).filter(this.isCounter));
    // An instance writes to one segment at a time, so it has let go of its last.
    const former = this.#instances.get(member.identity);
    if (former !== undefined) {
      this.leave(former, true);
      this.store.reclaim(former.segment!, former);
    }
    if (member.hasInstance) this.#instances.set(member.identity, member);
    member.slots = slotsOf(schema, segment.memory, segment.base);
    this.ledger.handBack(
      member.identity,
      member.service,
      this.#counters(member),
      member.hasInstance,
    );
    member.process!.confirm(this.areas.open(member));
  }

  /** Removes a worker. Unless it has said that it writes no more, its segment is quarantined. */
  leave(member: Member, hasStoppedWriting: boolean): void {
    if (member.hasLeft) return;
    member.hasLeft = true;
    this.members.delete(member.id);
    this.areas.close(member);
    const { identity } = member;
    const contribution = member.slots &&
      this.ledger.book(identity, member.service, this.#counters(member));
    const forgetInstance = () => {
      if (this.#instances.get(identity) === member) this.#instances.delete(identity);
    };
    if (
      hasStoppedWriting || member.slots?.size === 0 || member.segment!.file.path !== this.store.path
    ) {
      forgetInstance();
      return this.store.free(member.segment!);
    }
    member.onReclaim = () => {
      forgetInstance();
      if (contribution === undefined) return;
      this.ledger.update(contribution, this.#counters(member));
      // Its process id may be given to another.
      if (!member.hasInstance && member.isGone()) this.ledger.forget(contribution);
    };
    this.store.quarantine(member.segment!, member);
  }

  close(): void {
    for (const member of this.members.values()) member.hasLeft = true;
    this.areas.closeAll();
    this.store.close();
  }

  #counters(member: Member): Values {
    const { memory, base } = member.segment!;
    memory.refresh(base, this.segmentSize);
    const values: Values = new Map();
    for (const [name, slot] of member.slots!) {
      if (this.isCounter(name)) values.set(name, Number(slot.read()));
    }
    return values;
  }
}
