/** The supervisor's side of an area: makes the file, and reads it without trusting it. */

import {
  type Block,
  blockOf,
  checksumOf,
  FIRST_VERSION,
  HEADER,
  HEADER_BYTES,
  HEARTBEAT,
  MAGIC,
  MAX_LOG_BYTES,
  NEWEST_VERSION,
  RECORD,
  RECORD_HEAD_BYTES,
  recordSize,
  SERIAL,
} from "./format.ts";
import { onFile, readAll } from "../files.ts";
import type { Fs } from "../runtime.ts";

export interface Header {
  readonly generation: number;
  readonly start: number;
  readonly length: number;
  readonly isReturning: boolean;
  readonly descriptor: number;
  readonly heartbeat: number;
}

const head = blockOf(new ArrayBuffer(HEADER_BYTES));
const decoder = new TextDecoder();
/** Every log is read into this, which may be collected between scrapes. */
let scratch: WeakRef<Block> | undefined;

/** It reads rather than maps, so it needs no FFI, and a worker that shortens the file does no harm. */
export class AreaReader {
  readonly path: string;
  readonly #fs: Fs;
  readonly #descriptor: number;
  #hasName = true;

  constructor(fs: Fs, path: string) {
    this.#fs = fs;
    this.path = path;
    this.#descriptor = onFile(path, () => fs.openSync(path, "wx+"));
  }

  get inode(): number {
    return this.#fs.fstatSync(this.#descriptor).ino;
  }

  /** Once the worker has the file open it needs no name, and then no crash can leave it behind. */
  removeName(): void {
    if (this.#hasName) this.#fs.rmSync(this.path, { force: true });
    this.#hasName = false;
  }

  /** Nothing, if the worker has not accepted the area, or has overwritten it. */
  header(): Header | undefined {
    const { bytes, words, floats } = head;
    if (!this.#read(bytes, HEADER_BYTES, 0)) return undefined;
    const version = words[HEADER.version]!;
    const isKnown = version >= FIRST_VERSION && version <= NEWEST_VERSION;
    if (words[HEADER.magic] !== MAGIC || !isKnown) return undefined;
    const generation = words[HEADER.generation]!;
    const range = HEADER.ranges + (generation & 1) * 2;
    return {
      generation,
      start: words[range]!,
      length: words[range + 1]!,
      isReturning: words[HEADER.isReturning] === 1,
      descriptor: words[HEADER.descriptor]!,
      heartbeat: floats[HEARTBEAT]!,
    };
  }

  /** A copy of the log, good until the next is read. Nothing, if the log moved meanwhile. */
  log({ generation, start, length }: Header): Cursor | undefined {
    if (length > MAX_LOG_BYTES || length % 8 !== 0) throw new Error("its log has a wrong length");
    let block = scratch?.deref();
    if (block === undefined || block.bytes.length < length) {
      block = blockOf(new ArrayBuffer(length * 2));
      scratch = new WeakRef(block);
    }
    const isWhole = this.#read(block.bytes, length, start);
    if (this.header()?.generation !== generation) return undefined;
    if (!isWhole) throw new Error("it has been cut short");
    return new Cursor(block, length);
  }

  close(): void {
    this.#fs.closeSync(this.#descriptor);
    this.removeName();
  }

  #read(bytes: Uint8Array, length: number, position: number): boolean {
    return readAll(this.#fs, this.#descriptor, bytes.subarray(0, length), position);
  }
}

/** Steps through the records of a log. */
export class Cursor {
  readonly floats: Float64Array;
  serial = 0;
  isRemoved = false;
  /** The record's numbers: how many, and where in `floats`. */
  count = 0;
  numbersAt = 0;
  readonly #block: Block;
  readonly #length: number;
  #at = 0;
  #end = 0;

  constructor(block: Block, length: number) {
    this.floats = block.floats;
    this.#block = block;
    this.#length = length;
  }

  next(): boolean {
    const at = this.#end;
    this.#at = at;
    if (at === this.#length) return false;
    const { words } = this.#block;
    const previous = this.serial;
    const isRemoved = words[at / 4 + RECORD.isRemoved]!;
    this.count = words[at / 4 + RECORD.count]!;
    this.#end += recordSize(words[at / 4 + RECORD.textLength]!, this.count);
    this.serial = this.floats[at / 8 + SERIAL]!;
    if (!(this.#end <= this.#length && isRemoved <= 1 && this.serial > previous)) {
      throw new Error("a record is malformed");
    }
    this.isRemoved = isRemoved === 1;
    this.numbersAt = this.#end / 8 - this.count;
    return true;
  }

  /** What the record's text says. */
  content(): unknown {
    const { bytes, words } = this.#block;
    const from = this.#at + RECORD_HEAD_BYTES;
    const text = bytes.subarray(from, from + words[this.#at / 4 + RECORD.textLength]!);
    if (checksumOf(this.serial, text) !== words[this.#at / 4 + RECORD.checksum]) {
      throw new Error("a record does not match its checksum");
    }
    return JSON.parse(decoder.decode(text));
  }
}
