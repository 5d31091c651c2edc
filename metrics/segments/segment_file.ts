/** The supervisor's file of segments. */

import { onFile, writeAll } from "../files.ts";
import type { Fs } from "../runtime.ts";
import type { Memory, SegmentOptions } from "../memory.ts";
import { segmentInFile, type SegmentMemory } from "./segment_memory.ts";

/** The segments in a new file. It doubles from there. */
const FIRST_SEGMENTS = 64;

/** A worker's part of a file. */
export interface Segment {
  readonly file: SegmentFile;
  readonly offset: number;
  /** The part of the file that it lies in, and where in that. */
  readonly memory: Memory;
  readonly base: number;
}

/** A file of equal segments. It only ever grows at its end, which disturbs no mapping. */
export class SegmentFile {
  readonly path: string;
  readonly inode: number;
  capacity = 0;
  readonly #fs: Fs;
  readonly #descriptor: number;
  readonly #segmentSize: number;
  readonly #options: SegmentOptions;
  readonly #parts: SegmentMemory[] = [];
  readonly #unused: Segment[] = [];

  constructor(fs: Fs, path: string, segmentSize: number, options: SegmentOptions) {
    this.#fs = fs;
    this.path = path;
    this.#segmentSize = segmentSize;
    this.#options = options;
    this.#descriptor = onFile(path, () => {
      const old = fs.lstatSync(path, { throwIfNoEntry: false });
      if (old && (!old.isFile() || old.size % FIRST_SEGMENTS !== 0)) {
        throw new Error("the path holds something that is not a file of segments");
      }
      // Workers of an earlier supervisor may still write to the old file, so it is not reused.
      if (old) fs.unlinkSync(path);
      return fs.openSync(path, "wx+");
    });
    this.inode = fs.fstatSync(this.#descriptor).ino;
    try {
      this.grow();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get used(): number {
    return this.capacity - this.#unused.length;
  }

  /** A zeroed segment, if one is free. */
  take(): Segment | undefined {
    const segment = this.#unused.at(-1);
    if (segment !== undefined) this.#zero(segment.offset, this.#segmentSize);
    return this.#unused.pop();
  }

  free(segment: Segment): void {
    this.#unused.push(segment);
  }

  grow(): void {
    const count = this.capacity || FIRST_SEGMENTS;
    const offset = this.capacity * this.#segmentSize;
    const size = count * this.#segmentSize;
    // Written, not truncated: a store into a hole on a full disk would kill the worker.
    this.#zero(offset, size);
    const range = { needed: size, size, offset, writable: false };
    const memory = segmentInFile(this.#fs, this.path, range, this.#options);
    this.#parts.push(memory);
    this.capacity += count;
    for (let base = size - this.#segmentSize; base >= 0; base -= this.#segmentSize) {
      this.#unused.push({ file: this, offset: offset + base, memory, base });
    }
  }

  refresh(): void {
    for (const part of this.#parts) part.refresh();
  }

  /** False once the file has been removed, or another supervisor has put its own at the path. */
  get isInPlace(): boolean {
    const there = this.#fs.lstatSync(this.path, { throwIfNoEntry: false });
    return there?.ino === this.inode;
  }

  close(): void {
    for (const part of this.#parts.splice(0)) part.close();
    if (this.isInPlace) this.#fs.unlinkSync(this.path);
    this.#fs.closeSync(this.#descriptor);
  }

  #zero(offset: number, size: number): void {
    onFile(this.path, () => writeAll(this.#fs, this.#descriptor, new Uint8Array(size), offset));
  }
}
