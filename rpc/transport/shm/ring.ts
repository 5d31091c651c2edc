/** One direction of a link: a ring of bytes in shared memory, with one writer and one reader. */

import { MalformedMessageError } from "../errors.ts";

/** About what a socket holds. A power of two, so that positions may wrap at 32 bits. */
export const CAPACITY = 256 << 10;
const HEADER = 4096;
export const RING_BYTES = HEADER + CAPACITY;

/** The header's 32-bit words, 128 bytes apart so that no two share a cache line. */
const WRITTEN = 0;
const READ = 32;
const READER_SLEEPS = 64;
const WRITER_SLEEPS = 96;
const ENDED = 128;

/** Up to here, a loop copies faster than a view can be made. */
const SHORT = 48;

function copy(from: Uint8Array, start: number, to: Uint8Array, at: number, size: number): void {
  if (size > SHORT) to.set(size === from.length ? from : from.subarray(start, start + size), at);
  else for (let index = 0; index < size; index++) to[at + index] = from[start + index]!;
}

/**
 * The peer can write anything here at any time. So each end keeps its own position to itself, and
 * reads the other's once for each use. No wake-up is lost, because `Atomics` are sequentially
 * consistent: one end moves and then looks for a sleeper, the other sleeps and then looks again.
 */
abstract class Ring {
  protected words: Int32Array;
  protected bytes: Uint8Array;
  protected position = 0;

  constructor(memory: ArrayBuffer, offset: number) {
    this.words = new Int32Array(memory, offset, HEADER / 4);
    this.bytes = new Uint8Array(memory, offset + HEADER, CAPACITY);
  }

  /** Whether the writer has finished. What it wrote before may still be unread. */
  get hasEnded(): boolean {
    return Atomics.load(this.words, ENDED) !== 0;
  }

  /** Lets go of the memory before it is unmapped. A later use then throws, and cannot crash. */
  detach(): void {
    this.words = new Int32Array();
    this.bytes = new Uint8Array();
  }

  protected between(read: number, written: number): number {
    const size = (written - read) >>> 0;
    if (size <= CAPACITY) return size;
    throw new MalformedMessageError(
      `Cannot use shared memory: the peer claims ${size} bytes in a ring of ${CAPACITY}`,
    );
  }

  /** Publishes our position, and tells whether the peer must be woken. */
  protected advance(size: number, own: number, sleeper: number): boolean {
    const { words } = this;
    this.position = (this.position + size) | 0;
    Atomics.store(words, own, this.position);
    return Atomics.load(words, sleeper) !== 0 && Atomics.exchange(words, sleeper, 0) !== 0;
  }
}

export class RingReader extends Ring {
  get unread(): number {
    return this.between(this.position, Atomics.load(this.words, WRITTEN));
  }

  /** Copies out `size` bytes, at most `unread`. Tells whether the writer must be woken. */
  read(into: Uint8Array, size: number): boolean {
    const at = this.position & (CAPACITY - 1);
    const first = Math.min(size, CAPACITY - at);
    copy(this.bytes, at, into, 0, first);
    if (first < size) copy(this.bytes, 0, into, first, size - first);
    return this.advance(size, READ, WRITER_SLEEPS);
  }

  setAsleep(isAsleep: boolean): void {
    Atomics.store(this.words, READER_SLEEPS, isAsleep ? 1 : 0);
  }
}

export class RingWriter extends Ring {
  /** The room when we last looked, less what we wrote since. A look costs a cache miss. */
  #room = CAPACITY;

  get unread(): number {
    return this.between(Atomics.load(this.words, READ), this.position);
  }

  get isReaderAsleep(): boolean {
    return Atomics.load(this.words, READER_SLEEPS) !== 0;
  }

  /** How many of `size` bytes fit now. */
  roomFor(size: number): number {
    if (this.#room < size) this.#room = CAPACITY - this.unread;
    return Math.min(size, this.#room);
  }

  /** Copies in `size` bytes, for which there is room. Tells whether the reader must be woken. */
  write(from: Uint8Array, start: number, size: number): boolean {
    const at = this.position & (CAPACITY - 1);
    const first = Math.min(size, CAPACITY - at);
    copy(from, start, this.bytes, at, first);
    if (first < size) copy(from, start + first, this.bytes, 0, size - first);
    this.#room -= size;
    return this.advance(size, WRITTEN, READER_SLEEPS);
  }

  end(): void {
    Atomics.store(this.words, ENDED, 1);
  }

  setAsleep(isAsleep: boolean): void {
    Atomics.store(this.words, WRITER_SLEEPS, isAsleep ? 1 : 0);
  }
}
