/** Extensions whose payload is written in place, before its size is known. */

import { isFixext, type Writer } from "./writer.ts";

/** Starts one, and returns where its payload goes. */
export function openExt(writer: Writer, at: number): number {
  writer.ensure(at, 3);
  return at + 3;
}

/** Finishes the one opened at `at`, whose payload ends at `end`. */
export function closeExt(writer: Writer, type: number, at: number, end: number): number {
  const size = end - at - 3;
  const header = isFixext(size) ? 2 : size < 0x100 ? 3 : size < 0x10000 ? 4 : 6;
  writer.ensure(end, 0);
  if (header !== 3) writer.bytes.copyWithin(at + header, at + 3, end);
  return writer.extHeader(type, size, at) + size;
}
