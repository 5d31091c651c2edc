/** Decides which segment a worker gets, and when one may be used again. */

import type { Fs } from "../runtime.ts";
import type { SegmentOptions } from "../memory.ts";
import { type Segment, SegmentFile } from "./segment_file.ts";

/** The worker that had a segment, and may still be writing to it. */
export interface FormerOwner {
  /** Whether it is certain to write no more. */
  isGone(): boolean;
  /** The segment is about to be reused or dropped. */
  onReclaim(): void;
}

/**
 * Hands out segments. One whose worker lost its connection is quarantined until that worker is known
 * to be gone. If half the file is quarantined, new workers get a new file, and the old one is
 * removed with its last worker: what nobody can vouch for is never handed out again.
 */
export class SegmentStore {
  readonly #createFile: () => SegmentFile;
  readonly #files = new Set<SegmentFile>();
  readonly #quarantined = new Map<Segment, FormerOwner>();
  #current: SegmentFile;

  constructor(fs: Fs, path: string, segmentSize: number, options: SegmentOptions) {
    let generation = 0;
    this.#createFile = () => {
      const file = new SegmentFile(
        fs,
        generation ? `${path}.${generation}` : path,
        segmentSize,
        options,
      );
      generation++;
      this.#files.add(file);
      return file;
    };
    this.#current = this.#createFile();
  }

  get path(): string {
    return this.#current.path;
  }

  take(): Segment {
    const old = this.#current;
    if (old.used === old.capacity) {
      for (const [segment, owner] of this.#quarantined) if (owner.isGone()) this.reclaim(segment);
    }
    const isFull = old.used === old.capacity;
    if (!old.isInPlace || (isFull && this.#quarantined.size * 2 >= old.capacity)) {
      this.#current = this.#createFile();
      for (const segment of this.#quarantined.keys()) this.reclaim(segment);
      this.#closeIfUnused(old);
    } else if (isFull) {
      old.grow();
    }
    return this.#current.take()!;
  }

  quarantine(segment: Segment, owner: FormerOwner): void {
    if (segment.file === this.#current) this.#quarantined.set(segment, owner);
    else this.free(segment);
  }

  /** Ends the quarantine of a segment, if it is still that of `owner`. */
  reclaim(segment: Segment, owner = this.#quarantined.get(segment)): void {
    if (owner === undefined || this.#quarantined.get(segment) !== owner) return;
    this.#quarantined.delete(segment);
    owner.onReclaim();
    this.free(segment);
  }

  /** Takes back a segment that nobody writes to, or one of a file that is no longer handed out. */
  free(segment: Segment): void {
    segment.file.free(segment);
    this.#closeIfUnused(segment.file);
  }

  #closeIfUnused(file: SegmentFile): void {
    if (file !== this.#current && file.used === 0 && this.#files.delete(file)) file.close();
  }

  refresh(): void {
    for (const file of this.#files) file.refresh();
  }

  close(): void {
    for (const file of this.#files) file.close();
    this.#files.clear();
    this.#quarantined.clear();
  }
}
