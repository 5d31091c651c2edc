/** The shared buffer that pooled results are views of. No part of it is written twice. */

import { EMPTY_SLAB, Slab } from "../slab.ts";

const POOL_BYTES = 1 << 16;
/** A larger result gains little, and would waste the end of a pool. */
export const MAX_POOLED = 8192;
/** Copies up to this size are quicker in a loop than through the runtime. */
const SHORT_COPY = 128;

let pool = EMPTY_SLAB;
let buffer = /* @__PURE__ */ new ArrayBuffer(0);
let used = 0;

/** A copy of the first `size` bytes of `source`, which has room for eight more. */
export function pooledCopy({ bytes, view: from }: Slab, size: number): Uint8Array<ArrayBuffer> {
  // A pool that someone has transferred has no length, and is replaced like a full one.
  if (used + size + 8 > pool.bytes.length) {
    pool = new Slab(POOL_BYTES);
    buffer = pool.bytes.buffer;
    used = 0;
  }
  const start = used;
  const to = pool.view;
  used += size + 7 & ~7;
  if (size > SHORT_COPY) pool.bytes.set(bytes.subarray(0, size), start);
  else if (size > 0) {
    // What lies behind the result is old content, which must not reach the pool.
    from.setFloat64(size, 0);
    for (let at = 0; at < size; at += 8) {
      to.setInt32(start + at, from.getInt32(at, true), true);
      to.setInt32(start + at + 4, from.getInt32(at + 4, true), true);
    }
  }
  return new Uint8Array(buffer, start, size);
}
