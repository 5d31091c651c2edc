/** Reads the fields of a segment. */

import { loadFs } from "../runtime.ts";
import type { Mode, SegmentOptions } from "../memory.ts";
import { segmentInBuffer, segmentInFile, type SegmentMemory, slotsOf } from "./segment_memory.ts";
import { SegmentError } from "../errors.ts";
import type { Schema } from "./schema.ts";
import type { Slot } from "./slot.ts";

/**
 * Reads a segment that another process or thread writes. It needs nothing of the writer. A field
 * beyond 2^53 is a `bigint`, which a supervisor rounds.
 *
 * Each update is one store and each read one load, so a reader sees the old value or the new.
 * Separate fields are not updated together. Putting the widest fields first avoids the first two of
 * these limits:
 *
 * - A field that spans a 64-byte boundary of the file (16 bytes on some ARM processors) is not stored
 *   in one step. Readers load until two loads agree, which makes a torn value unlikely.
 * - In `shared` mode, a field must be aligned to its size.
 * - In `file` mode the kernel copies the bytes, and promises nothing.
 */
export class SegmentReader implements Disposable {
  /** How the segment is reached. */
  readonly mode: Mode;
  readonly #memory: SegmentMemory;
  #slots: Map<string, Slot> | undefined;

  private constructor(schema: Schema, memory: SegmentMemory) {
    this.mode = memory.mode;
    this.#memory = memory;
    this.#slots = slotsOf(schema, memory);
  }

  /**
   * Opens `size` bytes of a file, at any `offset`, for reading alone.
   *
   * @throws {SegmentError} Before anything is mapped, if the schema or the segment does not fit.
   */
  static async open(
    schema: Schema,
    path: string,
    size: number,
    offset: number,
    options: SegmentOptions = {},
  ): Promise<SegmentReader> {
    const range = { needed: schema.size, size, offset, writable: false };
    return new SegmentReader(schema, segmentInFile(await loadFs(), path, range, options));
  }

  /** Reads part of a buffer that another thread writes. */
  static over(schema: Schema, buffer: ArrayBufferLike, size?: number, offset = 0): SegmentReader {
    const memory = segmentInBuffer(schema, buffer, size ?? buffer.byteLength - offset, offset);
    return new SegmentReader(schema, memory);
  }

  /** Every field as it is now: a number, or a bigint where a number would not be exact. */
  get values(): Record<string, number | bigint> {
    if (this.#slots === undefined) throw new SegmentError("Cannot read a segment after close");
    this.#memory.refresh();
    return Object.fromEntries(Array.from(this.#slots, ([name, slot]) => [name, slot.read()]));
  }

  /** Lets go of the segment. */
  close(): void {
    if (this.#slots === undefined) return;
    this.#slots = undefined;
    this.#memory.close();
  }

  /** Closes the reader. */
  [Symbol.dispose](): void {
    this.close();
  }
}
