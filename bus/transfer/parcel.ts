/** Gathers what goes beside one message. Nothing is taken from the program until that is accepted. */

import { messageOf, PackFault } from "../../codec/internal.ts";
import type { OpenParcel } from "../../rpc/core/internal.ts";
import type { Parcel } from "../../rpc/transport/internal.ts";
import { movableOf } from "./marks.ts";

export interface Attachment {
  value: object;
  /** Whether it is the program's and to be moved, a copy of ours to move, or to be posted as it is. */
  readonly way: "taken" | "copied" | "posted";
  /** The bytes that count against the caps. */
  readonly size?: number;
}

function movablesOf(list: readonly Attachment[]): never[] {
  return [...new Set(list.map(({ value }) => movableOf(value)))] as never[];
}

export class Attachments implements OpenParcel {
  readonly list: Attachment[] = [];

  get size(): number {
    return this.list.reduce((sum, { size = 0 }) => sum + size, 0);
  }

  /** Takes now, and not as the batch is posted, so that what cannot move fails its call alone. */
  seal(): Parcel {
    const { list, size } = this;
    const taken = list.filter(({ way }) => way === "taken");
    if (taken.length > 0) take(taken);
    const transfer = movablesOf(list.filter(({ way }) => way !== "posted"));
    return { values: list.map(({ value }) => value), size, transfer };
  }
}

function take(taken: Attachment[]): void {
  try {
    const clones = structuredClone(taken.map(({ value }) => value), {
      transfer: movablesOf(taken),
    });
    taken.forEach((attachment, index) => attachment.value = clones[index]!);
  } catch (cause) {
    throw new PackFault("what is transferred", messageOf(cause), { cause }).toError();
  }
}
