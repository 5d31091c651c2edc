/** How much of a stream may be on its way or unread: enough to fill the link, and no more. */

import { AHEAD_SHIFT, CREDIT } from "../wire/messages.ts";
import type { Streams } from "./streams.ts";

/** What a sender may send before it has had any credit. */
export const FIRST_BYTES = 256 << 10;
export const FIRST_ITEMS = 1024;
const MAX_BYTES = 16 << 20;
const MAX_ITEMS = 1 << 17;
/** The window grows to this many times what the reader takes in one round trip. */
const HEADROOM = 4;
/** Even the nearest peer is not scheduled at once. */
const MIN_PERIOD_MS = 2;

/** The flags that let a generator run ahead by the largest power of two within `readAhead`. */
export function aheadFlags(readAhead: number): number {
  return (32 - Math.clz32(Math.min(readAhead, 1 << 14))) << AHEAD_SHIFT;
}

/** The first credit of a loop whose call has these flags. */
export function firstItemsOf(flags: number): number {
  return flags >> AHEAD_SHIFT ? 1 << (flags >> AHEAD_SHIFT) - 1 : FIRST_ITEMS;
}

/** The receiver's account of one stream's credit. */
export class Window {
  /** Set in a process that forwards a loop. It passes on the reader's credit for items, and adds none. */
  follows = false;
  readonly #streams: Streams;
  readonly #id: number;
  readonly #maxItems: number;
  #items: number;
  #bytes = FIRST_BYTES;
  /** What the sender has left. */
  #itemCredit: number;
  #byteCredit = FIRST_BYTES;
  /** What has been read, or added to the window, and not yet granted. */
  #freeItems: number;
  #freeBytes = 0;
  #periodEnd = 0;
  #periodItems = 0;
  #periodBytes = 0;

  /** With a `readAhead`, the window holds that many items and never more. */
  constructor(streams: Streams, id: number, firstItems: number, readAhead: number) {
    this.#streams = streams;
    this.#id = id;
    this.#maxItems = Math.min(readAhead || MAX_ITEMS, MAX_ITEMS);
    this.#items = readAhead ? this.#maxItems : firstItems;
    this.#itemCredit = firstItems;
    this.#freeItems = this.#items - firstItems;
  }

  /** Tells whether the sender had credit. Any credit is enough for one item, however large. */
  spend(size: number): boolean {
    const had = this.#itemCredit > 0 && this.#byteCredit > 0;
    this.#itemCredit--;
    this.#byteCredit -= size;
    return had;
  }

  /** Notes that items were read. Credit goes out for each quarter of the window, and each period. */
  free(items: number, bytes: number): void {
    const streams = this.#streams;
    const now = performance.now();
    const isDue = now > this.#periodEnd;
    if (isDue) {
      this.#periodEnd = now + streams.channel.roundTrip + MIN_PERIOD_MS;
      this.#periodItems = this.#periodBytes = 0;
    }
    this.#periodItems += items;
    this.#periodBytes += bytes;
    this.#freeItems += items;
    this.#freeBytes += bytes;
    if (!isDue && this.#freeItems * 4 < this.#items && this.#freeBytes * 4 < this.#bytes) return;
    // A slow reader or a narrow link takes little in a round trip, and so keeps a small window.
    const growth = (taken: number, size: number, most: number) =>
      Math.max(Math.min(taken * HEADROOM, most) - size, 0);
    const moreItems = growth(this.#periodItems, this.#items, this.#maxItems);
    const moreBytes = Math.min(
      growth(this.#periodBytes, this.#bytes, MAX_BYTES),
      streams.spareBytes,
    );
    streams.spareBytes -= moreBytes;
    this.#items += moreItems;
    this.#bytes += moreBytes;
    this.grant(this.follows ? 0 : this.#freeItems + moreItems, this.#freeBytes + moreBytes);
    this.#freeItems = this.#freeBytes = 0;
  }

  grant(items: number, bytes: number): void {
    this.#itemCredit += items;
    this.#byteCredit += bytes;
    this.#streams.tell(CREDIT, this.#id, [items, bytes]);
  }

  close(): void {
    this.#streams.spareBytes += this.#bytes - FIRST_BYTES;
  }
}
