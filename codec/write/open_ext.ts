/** Extensions whose payload is written in place, before its size is known. */

import { isFixext, type Writer } from "./writer.ts";

/**
 * A wrong guess at the header's size moves the payload, which for a large one costs as much as
 * writing it did. So after one of 64 KiB or more, this many are opened with the widest header.
 */
const WIDE_OPENS = 8;

/** Starts one, and returns where its payload goes. Until it is closed, its first byte is the guess. */
export function openExt(writer: Writer, at: number): number {
  writer.ensure(at, 3);
  const guess = writer.wideOpens > 0 ? 6 : 3;
  writer.bytes[at] = guess;
  return at + guess;
}

/** Finishes the one opened at `at`, whose payload ends at `end`. */
export function closeExt(writer: Writer, type: number, at: number, end: number): number {
  const { bytes } = writer;
  const size = end - at - 3;
  if (bytes[at] !== 3 || size >= 0x100 || isFixext(size)) {
    return moveAndClose(writer, type, at, end);
  }
  bytes[at] = 0xc7;
  bytes[at + 1] = size;
  bytes[at + 2] = type;
  return end;
}

/** Apart, so that the usual case is small enough to be inlined. */
function moveAndClose(writer: Writer, type: number, at: number, end: number): number {
  const guess = writer.bytes[at]!;
  const size = end - at - guess;
  const header = isFixext(size) ? 2 : size < 0x100 ? 3 : size < 0x10000 ? 4 : 6;
  writer.ensure(end, 0);
  if (header !== guess) writer.bytes.copyWithin(at + header, at + guess, end);
  if (header === 6) writer.wideOpens = WIDE_OPENS;
  else if (guess === 6) writer.wideOpens--;
  return writer.extHeader(type, size, at) + size;
}
