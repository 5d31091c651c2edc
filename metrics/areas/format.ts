/**
 * The layout of an area: the file through which one worker shares its series. It has a header, and
 * somewhere after it a log of records. Numbers are in the machine's byte order.
 *
 * The supervisor makes the file empty, beside the file of segments. To a worker whose state has
 * `packbus_instance`, it offers `{ version, newestVersion, supervisor, path }`, or `refusal` in place
 * of `path`. `supervisor` is a random id of its run, and packbus 0.2 gives no `newestVersion`. The
 * worker accepts by writing the header. The file's name is then removed, so no crash leaves it behind.
 *
 * There is a record for each family and for each series. Its serial rises from record to record, and
 * stays the same when a worker rejoins. Its text is JSON, padded to 8 bytes, and its numbers are f64:
 *
 * - A family is `{ name, type, help, labels }` with `buckets` or `aggregate`, and has no numbers.
 * - A series is `[the family's serial, ...label values]`. A counter has its value. A gauge has its
 *   value and, for `latest`, when it was set. A histogram has its sum, and a count for each bucket
 *   alone. Its count is the sum of those, but its sum may miss what was observed during a read.
 * - Version 2 allows 128 labels in place of 16, and adds included families, which alone can be
 *   removed. They have `included: true`, `buckets`, `quantiles` and prom-client's `aggregate`. Their
 *   series are `[the family's serial, { label: value }]`. A summary has its sum, count and quantiles.
 *
 * The worker writes a whole record before it raises the log's length. When the log is full, it copies
 * it elsewhere in the file without the removed records, and then raises the generation. A reader that
 * finds the generation changed after its read starts again.
 */

import type { Definition } from "../series/definition.ts";

/** A supervisor reads them all. A worker writes the newest that its supervisor reads. */
export const FIRST_VERSION = 1;
export const NEWEST_VERSION = 2;

/** The first version that can hold a family. They differ in nothing else. */
export function versionFor({ included, labels }: Definition): number {
  return included || labels.length > 16 ? 2 : 1;
}

/** "pbsa", on a little-endian machine. */
export const MAGIC = 0x61736270;
export const HEADER_BYTES = 64;

/** The header's 32-bit words. */
export const HEADER = {
  magic: 0,
  version: 1,
  /** Rises when the log moves. Its lowest bit picks one of the two ranges. */
  generation: 2,
  /** 1 if this registry has been with this supervisor before. */
  isReturning: 3,
  /** Two pairs of a start and a length, in bytes. */
  ranges: 4,
  /** The worker's descriptor of this file, by which its process can be recognised. */
  descriptor: 8,
} as const;

/** The header's 64-bit float: when the worker's loop last turned, in milliseconds since 1970. */
export const HEARTBEAT = 5;
export const HEARTBEAT_INTERVAL = 100;

/** A record's 32-bit words. Its serial follows as a float, then its text, then its numbers. */
export const RECORD = { textLength: 0, count: 1, checksum: 2, isRemoved: 3 } as const;
export const SERIAL = 2;
export const RECORD_HEAD_BYTES = 24;

/** Once its entries take this much, a registry gives only small families more, from the reserve. */
export const MAX_ENTRY_BYTES = 16 << 20;
export const RESERVE_BYTES = 512 << 10;
/** A log gets twice the room that its entries need, and the last of them may pass the cap. */
export const MAX_LOG_BYTES = 34 << 20;
/** A new log goes before the old one if it fits there, and else after it. */
export const MAX_AREA_BYTES = 3 * MAX_LOG_BYTES + HEADER_BYTES;

export function recordSize(textLength: number, count: number): number {
  return RECORD_HEAD_BYTES + Math.ceil(textLength / 8) * 8 + count * 8;
}

/** FNV-1a of the text, begun from the serial. */
export function checksumOf(serial: number, text: Uint8Array): number {
  let hash = 0x811c9dc5 ^ serial;
  for (const byte of text) hash = Math.imul(hash ^ byte, 0x01000193);
  return hash >>> 0;
}

/** The same bytes, in each of the widths that the layout uses. */
export interface Block {
  readonly bytes: Uint8Array;
  readonly words: Uint32Array;
  readonly floats: Float64Array;
}

export function blockOf(buffer: ArrayBufferLike): Block {
  return {
    bytes: new Uint8Array(buffer),
    words: new Uint32Array(buffer),
    floats: new Float64Array(buffer),
  };
}
