/** Keeps a registry's entries in an area, with a beat that shows its event loop to be turning. */

import type { Entry } from "../entry.ts";
import type { Area, EntryList } from "../entry_list.ts";
import {
  AREA_VERSION,
  BEAT,
  BEAT_INTERVAL,
  type Block,
  checksumOf,
  HEADER,
  HEADER_BYTES,
  MAGIC,
  RECORD,
  RECORD_HEAD_BYTES,
  recordSize,
  SERIAL,
} from "./area_format.ts";
import type { AreaMemory } from "./area_memory.ts";

const FIRST_LOG_BYTES = 4096 - HEADER_BYTES;

/**
 * Records are only ever appended, and the log's length grows after each is whole. A full log is
 * copied, less its removed records, to a new place, and one store switches readers over. So the
 * process may stop at any instruction, and its area can still be read.
 */
export class AreaWriter implements Area {
  readonly #memory: AreaMemory;
  readonly #entries: EntryList;
  readonly #timer: ReturnType<typeof setInterval>;
  /** Where in the log each entry's record starts. */
  readonly #places = new Map<Entry, number>();
  #log: Block | undefined = undefined;
  #start = HEADER_BYTES;
  #length = 0;
  #generation = 0;
  #hasReported = false;

  constructor(memory: AreaMemory, entries: EntryList, isReturning: boolean, flushInterval: number) {
    this.#memory = memory;
    this.#entries = entries;
    const { words } = memory.header;
    words[HEADER.version] = AREA_VERSION;
    words[HEADER.isReturning] = Number(isReturning);
    words[HEADER.descriptor] = memory.descriptor;
    entries.area = this;
    this.#move();
    Atomics.store(words, HEADER.magic, MAGIC);
    this.#beat();
    const interval = Math.min(BEAT_INTERVAL, memory.mode === "file" ? flushInterval : Infinity);
    this.#timer = setInterval(() => this.#beat(), interval);
  }

  get mode(): "mapped" | "file" {
    return this.#memory.mode;
  }

  add(entry: Entry): void {
    const size = recordSize(entry.text.length, entry.numbers.length);
    if (this.#length + size > this.#log!.bytes.length) return this.#move();
    this.#append(entry);
    Atomics.store(this.#memory.header.words, this.#range + 1, this.#length);
  }

  remove(entry: Entry): void {
    Atomics.store(this.#log!.words, this.#places.get(entry)! / 4 + RECORD.isRemoved, 1);
    this.#places.delete(entry);
  }

  close(): void {
    clearInterval(this.#timer);
    // Another worker may have taken the registry over.
    if (this.#entries.area === this) this.#entries.withdraw();
    this.#beat();
    this.#memory.close();
  }

  get #range(): number {
    return HEADER.ranges + (this.#generation & 1) * 2;
  }

  #append(entry: Entry): void {
    const { serial, text, numbers } = entry;
    const { bytes, words, floats } = this.#log!;
    const at = this.#length;
    words[at / 4 + RECORD.textLength] = text.length;
    words[at / 4 + RECORD.count] = numbers.length;
    words[at / 4 + RECORD.checksum] = checksumOf(serial, text);
    floats[at / 8 + SERIAL] = serial;
    bytes.set(text, at + RECORD_HEAD_BYTES);
    this.#length += recordSize(text.length, numbers.length);
    entry.moveTo(floats, this.#length / 8 - numbers.length);
    this.#places.set(entry, at);
  }

  #move(): void {
    const size = Math.max(this.#entries.bytes * 2, FIRST_LOG_BYTES);
    const fitsBefore = HEADER_BYTES + size <= this.#start;
    const start = fitsBefore ? HEADER_BYTES : this.#start + (this.#log?.bytes.length ?? 0);
    try {
      this.#log = this.#memory.claim(start, size);
    } catch (error) {
      this.#entries.withdraw();
      return this.#fail(error);
    }
    this.#start = start;
    this.#length = 0;
    for (const entry of this.#entries.all) this.#append(entry);
    const { words } = this.#memory.header;
    this.#generation++;
    words.set([start, this.#length], this.#range);
    Atomics.store(words, HEADER.generation, this.#generation);
    // The next move may overwrite the log that the file still points to.
    this.#beat();
  }

  #beat(): void {
    this.#memory.header.floats[BEAT] = Date.now();
    try {
      this.#memory.flush();
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    if (this.#hasReported) return;
    this.#hasReported = true;
    this.#entries.report(error);
  }
}
