/** Gathers what goes beside one message. Nothing is taken from the program until that is accepted. */

import { messageOf, PackFault } from "../../codec/internal.ts";
import type { OpenParcel } from "../../rpc/core/internal.ts";
import type { Parcel } from "../../rpc/transport/internal.ts";
import { tagOf } from "../core/values/value_writer.ts";

export interface Attachment {
  readonly value: object;
  readonly moved?: object;
  /** The bytes that count against the caps. */
  readonly size?: number;
}

export class Attachments implements OpenParcel {
  readonly list: Attachment[] = [];

  get size(): number {
    return this.list.reduce((sum, { size = 0 }) => sum + size, 0);
  }

  /** Moves now, and not as the batch is posted, so that what cannot move fails its call alone. */
  seal(): Parcel {
    const { list, size } = this;
    const values = list.map(({ value }) => value);
    const transfer = [...new Set(list.flatMap(({ moved }) => moved ?? []))];
    try {
      const parcel = structuredClone({ values, size, transfer }, { transfer: transfer as never[] });
      values.forEach((value, index) => checkClone(value, parcel.values[index]!));
      return parcel;
    } catch (cause) {
      throw new PackFault("what is transferred", messageOf(cause), { cause }).toError();
    }
  }
}

/** Deno makes an empty object of what it cannot clone. */
export function checkClone(value: object, clone: object): object {
  if (tagOf(value) === tagOf(clone)) return clone;
  throw new TypeError("this runtime cannot clone it");
}
