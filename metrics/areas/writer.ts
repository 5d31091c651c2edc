/** Keeps a registry's entries in an area, with a heartbeat that shows its event loop to be turning. */

import { onFile } from "../files.ts";
import { type Memory, type SegmentOptions, SharedFile } from "../memory.ts";
import type { Fs } from "../runtime.ts";
import type { Entry } from "../series/entry.ts";
import type { Area, EntryList } from "../series/entry_list.ts";
import {
  type Block,
  blockOf,
  checksumOf,
  HEADER,
  HEADER_BYTES,
  HEARTBEAT,
  HEARTBEAT_INTERVAL,
  MAGIC,
  MAX_AREA_BYTES,
  RECORD,
  RECORD_HEAD_BYTES,
  recordSize,
  SERIAL,
} from "./format.ts";

const FIRST_LOG_BYTES = 4096 - HEADER_BYTES;

/** Opens the file that a supervisor has offered. */
export function openArea(fs: Fs, path: string, options: SegmentOptions): SharedFile {
  return onFile(path, () => {
    // A supervisor offers an empty file. Anything else is not ours to overwrite.
    const stats = fs.lstatSync(path);
    if (!stats.isFile() || stats.size > 0) throw new Error("it is not an empty file");
    // It cannot be mapped again once the supervisor has removed its name, so map all that it may
    // ever need. That costs only addresses.
    const range = { offset: 0, size: MAX_AREA_BYTES, writable: true };
    const file = new SharedFile(fs, path, range, options);
    try {
      file.zero(0, HEADER_BYTES);
    } catch (error) {
      file.close();
      throw error;
    }
    return file;
  });
}

export interface AreaSettings {
  readonly version: number;
  /** Whether this registry has been with this supervisor before. */
  readonly isReturning: boolean;
  readonly flushInterval: number;
  /** Hears of each entry that is too new for this version, and so is left out. */
  readonly onLeftOut: () => void;
}

/** The header or a log. */
type Part = Block & Pick<Memory, "flush">;

/**
 * Records are only ever appended, and the log's length grows after each is whole. A full log is
 * copied, less its removed records, to a new place, and one store switches readers over. So the
 * process may stop at any instruction, and its area can still be read.
 */
export class AreaWriter implements Area {
  readonly #file: SharedFile;
  readonly #header: Part;
  readonly #entries: EntryList;
  readonly #settings: AreaSettings;
  readonly #timer: ReturnType<typeof setInterval>;
  /** Where in the log each entry's record starts. */
  readonly #offsets = new Map<Entry, number>();
  #log: Part | undefined = undefined;
  #start = HEADER_BYTES;
  #length = 0;
  #generation = 0;
  #hasReported = false;

  constructor(file: SharedFile, entries: EntryList, settings: AreaSettings) {
    const { version, isReturning, flushInterval } = settings;
    this.#settings = settings;
    this.#file = file;
    this.#header = this.#partAt(0, HEADER_BYTES);
    this.#entries = entries;
    const { words } = this.#header;
    words[HEADER.version] = version;
    words[HEADER.isReturning] = Number(isReturning);
    words[HEADER.descriptor] = file.descriptor;
    entries.area = this;
    this.#moveLog();
    Atomics.store(words, HEADER.magic, MAGIC);
    this.flush();
    const interval = Math.min(HEARTBEAT_INTERVAL, file.mode === "file" ? flushInterval : Infinity);
    this.#timer = setInterval(() => this.flush(), interval);
  }

  get mode(): "mapped" | "file" {
    return this.#file.mode;
  }

  add(entry: Entry): void {
    const size = recordSize(entry.description.text.length, entry.numbers.length);
    if (this.#length + size > this.#log!.bytes.length) return this.#moveLog();
    this.#append(entry);
    Atomics.store(this.#header.words, this.#range + 1, this.#length);
  }

  remove(entry: Entry): void {
    const at = this.#offsets.get(entry);
    if (at === undefined) return;
    Atomics.store(this.#log!.words, at / 4 + RECORD.isRemoved, 1);
    this.#offsets.delete(entry);
  }

  /** Writes a heartbeat and, in file mode, whatever has changed. */
  flush(): void {
    this.#header.floats[HEARTBEAT] = Date.now();
    try {
      this.#log?.flush();
      // The header comes last, so that it never tells of a record that is not there.
      this.#header.flush();
    } catch (error) {
      this.#fail(error);
    }
  }

  close(): void {
    clearInterval(this.#timer);
    // Another worker may have taken the registry over.
    if (this.#entries.area === this) this.#entries.withdraw();
    this.flush();
    this.#file.close();
  }

  /** The word of the header where this generation's start and length are. */
  get #range(): number {
    return HEADER.ranges + (this.#generation & 1) * 2;
  }

  #partAt(start: number, size: number): Part {
    const memory = this.#file.memory(start, size);
    return { ...blockOf(memory.place(0).buffer), flush: memory.flush };
  }

  #append(entry: Entry): void {
    const { serial, description: { text, version }, numbers } = entry;
    if (version > this.#settings.version) return this.#settings.onLeftOut();
    const { bytes, words, floats } = this.#log!;
    const at = this.#length;
    words[at / 4 + RECORD.textLength] = text.length;
    words[at / 4 + RECORD.count] = numbers.length;
    words[at / 4 + RECORD.checksum] = checksumOf(serial, text);
    floats[at / 8 + SERIAL] = serial;
    bytes.set(text, at + RECORD_HEAD_BYTES);
    this.#length += recordSize(text.length, numbers.length);
    entry.moveTo(floats, this.#length / 8 - numbers.length);
    this.#offsets.set(entry, at);
  }

  #moveLog(): void {
    const size = Math.max(this.#entries.bytes * 2, FIRST_LOG_BYTES);
    const fitsBefore = HEADER_BYTES + size <= this.#start;
    const start = fitsBefore ? HEADER_BYTES : this.#start + (this.#log?.bytes.length ?? 0);
    try {
      this.#file.zero(start, size);
      this.#log = this.#partAt(start, size);
    } catch (error) {
      this.#entries.withdraw();
      return this.#fail(error);
    }
    this.#start = start;
    this.#length = 0;
    for (const entry of this.#entries.all) this.#append(entry);
    const { words } = this.#header;
    this.#generation++;
    words.set([start, this.#length], this.#range);
    Atomics.store(words, HEADER.generation, this.#generation);
    // The next move may overwrite the log that the file still points to.
    this.flush();
  }

  #fail(error: unknown): void {
    if (this.#hasReported) return;
    this.#hasReported = true;
    this.#entries.report(error);
  }
}
