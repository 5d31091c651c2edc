/** The layout of a segment: its fields and their types. */

import { quote } from "../../codec/internal.ts";
import { SegmentError } from "../errors.ts";

/** The type of a field, as Ruby's `IO::Buffer` names it. A capital letter means big-endian. */
export type FieldType =
  | "U8"
  | "S8"
  | `${"u" | "s" | "U" | "S"}${16 | 32 | 64}`
  | `${"f" | "F"}${32 | 64}`;

/** One value in a segment. */
export interface Field {
  /** The name of its metric. */
  readonly name: string;
  /** How it is stored. */
  readonly type: FieldType;
  /** Where it starts in the segment. */
  readonly offset: number;
}

const TYPE = /^([US]8|[usUS](16|32|64)|[fF](32|64))$/;

export function sizeOf(type: FieldType): number {
  return Number(type.slice(1)) / 8;
}

/**
 * The layout of a segment, which has no header.
 *
 * When a value does not fit, the registry keeps the true one, and the field gets the nearest that it
 * can hold. NaN leaves an integer field as it was. Beyond 2^53 a counter stops counting by ones. Each
 * of these is reported to `onError`, once for each metric.
 */
export class Schema {
  /** The fields, in order. */
  readonly fields: readonly Field[];
  /** The bytes that the fields need. */
  readonly size: number;

  /** Takes fields at any offsets, such as another process reports. None may overlap. */
  constructor(fields: Iterable<Field>) {
    this.fields = Object.freeze(Array.from(fields, checked));
    const names = new Set<string>();
    let end = 0;
    for (const { name, type, offset } of this.fields.toSorted((a, b) => a.offset - b.offset)) {
      if (offset < end || names.has(name)) {
        throw new SegmentError(`Cannot use field ${quote(name)}: it overlaps or repeats another`);
      }
      names.add(name);
      end = offset + sizeOf(type);
    }
    this.size = end;
  }

  /** Lays fields end to end in the order given, with no padding, as Ruby does. */
  static build(types: Record<string, FieldType>): Schema {
    let offset = 0;
    return new Schema(
      Object.entries(types).map(([name, type]) => {
        // JavaScript would have moved such a key to the front, and with it every offset.
        if (/^\d+$/.test(name)) {
          throw new SegmentError(`Cannot use field ${name}: give it a letter`);
        }
        const field = checked({ name, type, offset });
        offset += sizeOf(type);
        return field;
      }),
    );
  }
}

function checked({ name, type, offset }: Field): Field {
  if (typeof name !== "string" || name === "" || name.length > 200) {
    throw new SegmentError("Cannot use a field: its name must have 1 to 200 characters");
  }
  if (typeof type !== "string" || !TYPE.test(type)) {
    throw new SegmentError(`Cannot use field ${quote(name)}: ${quote(String(type))} is not a type`);
  }
  if (!Number.isSafeInteger(offset) || offset < 0) {
    throw new SegmentError(`Cannot use field ${quote(name)}: its offset is not a whole number`);
  }
  return Object.freeze({ name, type, offset });
}

/** Throws unless a segment holds `needed` bytes, and lies within `available`. */
export function checkSegment(
  what: string,
  needed: number,
  size: number,
  offset: number,
  available: number,
): void {
  const fail = (reason: string) => new SegmentError(`Cannot use a segment of ${what}: ${reason}`);
  if (!Number.isSafeInteger(size) || !Number.isSafeInteger(offset) || size < 1 || offset < 0) {
    throw fail(`${String(size)} bytes at offset ${String(offset)} is not a range`);
  }
  if (needed > size) throw fail(`the schema needs ${needed} bytes, and the segment has ${size}`);
  if (offset + size > available) {
    throw fail(`it ends at byte ${offset + size}, and there are only ${available}`);
  }
}
