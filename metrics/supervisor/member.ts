/** A worker, as its supervisor knows it. */

import type { Segment } from "../segments/segment_file.ts";
import type { FormerOwner } from "../segments/segment_store.ts";
import type { Slot } from "../segments/slot.ts";
import type { ProcessWatch } from "./process_watch.ts";
import { INSTANCE_KEY, textOf } from "./protocol.ts";

export class Member implements FormerOwner {
  readonly id: number;
  readonly processId: number;
  readonly state: Record<string, unknown>;
  readonly service: string;
  /** Ruby's workers have no instance key. Those with one process id and service share an identity. */
  readonly identity: string;
  readonly hasInstance: boolean;
  readonly proxy: object;
  segment: Segment | undefined = undefined;
  process: ProcessWatch | undefined = undefined;
  /** Set once its segment is being read. */
  slots: Map<string, Slot> | undefined = undefined;
  hasLeft = false;
  onReclaim: () => void = () => {};

  constructor(id: number, processId: number, state: Record<string, unknown>, proxy: object) {
    this.id = id;
    this.processId = processId;
    this.state = state;
    this.proxy = proxy;
    this.service = textOf(state.name ?? "unknown");
    const instance = state[INSTANCE_KEY];
    this.hasInstance = typeof instance === "string" && instance.length <= 64;
    this.identity = this.hasInstance ? `:${instance}` : `${processId} ${this.service}`;
  }

  isGone(): boolean {
    return this.process!.hasEnded;
  }
}
