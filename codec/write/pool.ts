/** The shared buffer that pooled results are views of. No part of it is written twice. */

import { EMPTY_SLAB, Slab } from "../slab.ts";

const POOL_BYTES = 1 << 16;
/** A larger result gains little, and would waste the end of a pool. */
export const MAX_POOLED = POOL_BYTES / 8;
/** Copies up to this size are quicker in a loop than through the runtime. */
const SHORT_COPY = 128;

let pool = EMPTY_SLAB;
let buffer = pool.bytes.buffer;
let used = 0;

/** A copy of the first `size` bytes of `source`. */
export function pooledCopy(source: Slab, size: number): Uint8Array<ArrayBuffer> {
  // A pool that someone has transferred has no length, and is replaced like a full one.
  if (used + size + 8 > pool.bytes.length) {
    pool = new Slab(POOL_BYTES);
    buffer = pool.bytes.buffer;
    used = 0;
  }
  const start = used;
  used += size + 7 & ~7;
  if (size > SHORT_COPY) pool.bytes.set(source.bytes.subarray(0, size), start);
  else {
    const from = source.view, to = pool.view;
    let at = 0;
    for (; at + 4 <= size; at += 4) to.setInt32(start + at, from.getInt32(at, true), true);
    for (; at < size; at++) to.setUint8(start + at, from.getUint8(at));
  }
  return new Uint8Array(buffer, start, size);
}
