/**
 * Keys of maps that have no shape, by their bytes. The engine must hash and intern a new string to
 * use it as a key, which is most of the cost of a dictionary. One that was a key before is ready.
 */

import { Debt } from "../debt.ts";

const MAX_KEYS = 16_384;
const MAX_WORDS = MAX_KEYS * 8;
const BITS = 15;
const MAX_PROBES = 4;

/** Once full, the cache may miss `MAX_KEYS` more than it hits. Then it empties, and rests. */
const debt = new Debt(MAX_KEYS, MAX_KEYS * 16);

/** By hash, an index in `keys` plus one. */
const slots = new Uint16Array((1 << BITS) + MAX_PROBES);
/** Where each key is in `words`: its size, its last four bytes, and those before them. */
const starts = new Int32Array(MAX_KEYS);
const words = new Int32Array(MAX_WORDS);
const cache = { keys: [] as string[], used: 0 };

/** Hashes at least four bytes. The lowest bit is set unless they are all ASCII. */
export function hashKey(view: DataView, at: number, end: number): number {
  let hash = view.getInt32(end - 4, true), all = hash;
  for (; at < end - 4; at += 4) {
    const word = view.getInt32(at, true);
    all |= word;
    hash = Math.imul(hash ^ hash >>> 15, 0x2c1b3c6d) + word | 0;
  }
  return Math.imul(hash ^ hash >>> 15, 0x9e3779b1) & ~1 | ((all & 0x80808080) === 0 ? 0 : 1);
}

/** Whether to use the cache for a map of `count` keys. */
export function keyCacheIsUseful(count: number): boolean {
  return !debt.rests(count) && count <= MAX_KEYS * 2;
}

export function recallKey(
  view: DataView,
  at: number,
  end: number,
  hash: number,
): string | undefined {
  for (let slot = hash >>> 32 - BITS, stop = slot + MAX_PROBES; slot < stop; slot++) {
    const index = slots[slot]! - 1;
    if (index < 0) break;
    let word = starts[index]!, next = at;
    if (words[word++] !== end - at || words[word++] !== view.getInt32(end - 4, true)) continue;
    while (next < end - 4 && words[word++] === view.getInt32(next, true)) next += 4;
    if (next < end - 4) continue;
    debt.repay(1);
    return cache.keys[index];
  }
  return undefined;
}

/** Give only a string that is a key already: a fresh one may hold on to the text it was cut from. */
export function rememberKey(
  view: DataView,
  at: number,
  end: number,
  hash: number,
  key: string,
): void {
  let word = cache.used;
  if (cache.keys.length === MAX_KEYS || word + (end - at >> 2) + 2 > MAX_WORDS) {
    if (debt.incur(1)) forget();
    return;
  }
  let slot = hash >>> 32 - BITS;
  for (const stop = slot + MAX_PROBES; slots[slot] !== 0;) if (++slot === stop) return;
  starts[cache.keys.length] = word;
  slots[slot] = cache.keys.push(key);
  words[word++] = end - at;
  words[word++] = view.getInt32(end - 4, true);
  for (; at < end - 4; at += 4) words[word++] = view.getInt32(at, true);
  cache.used = word;
}

function forget(): void {
  slots.fill(0);
  cache.keys.length = cache.used = 0;
}
