/** Opens the memory of a segment, in a file or in a buffer, once it is known to fit. */

import { quote } from "../../codec/internal.ts";
import { onFile } from "../files.ts";
import { directMemory, type Memory, modeOf, type SegmentOptions, SharedFile } from "../memory.ts";
import type { Fs } from "../runtime.ts";
import { checkSegment, type Schema } from "./schema.ts";
import { Slot } from "./slot.ts";

export interface SegmentMemory extends Memory {
  close(): void;
}

export function segmentInBuffer(
  schema: Schema,
  buffer: ArrayBufferLike,
  size: number,
  offset: number,
): SegmentMemory {
  checkSegment("the buffer", schema.size, size, offset, buffer.byteLength);
  return { ...directMemory("shared", (at) => ({ buffer, at: offset + at })), close: () => {} };
}

/** Of the segment's `size` bytes, the first `needed` are used. */
export function segmentInFile(
  fs: Fs,
  path: string,
  range: { needed: number; size: number; offset: number; writable: boolean },
  options: SegmentOptions,
): SegmentMemory {
  // A bad option is the caller's mistake, and must not be reported as the file's.
  modeOf(options);
  return onFile(path, () => {
    // Checked before opening, which on a pipe would never return.
    const stats = fs.statSync(path);
    if (!stats.isFile()) throw new Error("it is not a regular file");
    checkSegment(quote(path, 200), range.needed, range.size, range.offset, stats.size);
    const file = new SharedFile(fs, path, range, options);
    if (file.mode === "mapped") file.closeDescriptor();
    return { ...file.memory(0, Math.max(range.needed, 1)), close: () => file.close() };
  });
}

/** The slots of a schema whose segment starts at `base`. */
export function slotsOf(schema: Schema, memory: Memory, base = 0): Map<string, Slot> {
  const slots = new Map<string, Slot>();
  for (const { name, type, offset } of schema.fields) {
    slots.set(name, new Slot(type, memory.place(base + offset)));
  }
  return slots;
}
