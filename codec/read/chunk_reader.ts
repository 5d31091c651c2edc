/** Gathers bytes that arrive in pieces, and decodes each message once it is whole. */

import { EMPTY_SLAB, returnSlab, type Slab, takeSlab } from "../slab.ts";
import type { Decoder } from "./decoder.ts";
import { readClaimed } from "./extensions.ts";
import { Scanner } from "./scanner.ts";

export class ChunkReader {
  /** Its cursor and end mark the unread bytes, or the unread payload inside a callback. */
  readonly decoder: Decoder;
  /** Whether user code may be running inside a read. */
  busy = false;
  readonly #scanner: Scanner;
  #slab: Slab = EMPTY_SLAB;

  constructor(decoder: Decoder) {
    this.decoder = decoder;
    this.decoder.readClaimed = readClaimed;
    this.#scanner = new Scanner(this.decoder.limits);
  }

  /** The number of unread bytes. */
  get size(): number {
    return this.decoder.end - this.decoder.position;
  }

  /** Whether a whole message is there. Throws if what is there can never become one. */
  get hasValue(): boolean {
    return this.size > 0 && this.#scan() >= 0;
  }

  /** The bytes still to come of the value that the last scan ended in. */
  get missing(): number {
    return Math.max(this.#scanner.scanned - this.size, 0);
  }

  /** Appends `size` of the missing bytes, of which only the `first` are written. */
  skip(size: number, first: Uint8Array): void {
    const { decoder, missing } = this;
    if (decoder.end + missing > decoder.bytes.length) this.#makeRoom(missing);
    decoder.bytes.set(first, decoder.end);
    decoder.end += size;
  }

  /** Appends a copy of `bytes`. */
  feed(bytes: Uint8Array): void {
    const decoder = this.decoder;
    if (decoder.end + bytes.length > decoder.bytes.length) this.#makeRoom(bytes.length);
    decoder.bytes.set(bytes, decoder.end);
    decoder.end += bytes.length;
  }

  /**
   * Feeds part of a slab without copying it, if nothing else is unread. Call `keepRest` before
   * the slab is used again.
   */
  lend({ bytes, view }: Slab, start: number, end: number): boolean {
    if (this.#slab !== EMPTY_SLAB) return false;
    this.decoder.point(bytes, view, start, end);
    this.decoder.origin -= start;
    return true;
  }

  keepRest(): void {
    if (this.size > 0) this.#makeRoom(0);
  }

  /** Reads one message. While that is incomplete, it throws and consumes nothing. */
  read(): unknown {
    const decoder = this.decoder;
    const next = this.nextEnd();
    const end = decoder.end;
    decoder.end = next;
    this.busy = true;
    try {
      return decoder.message();
    } finally {
      this.busy = false;
      decoder.end = end;
      this.consume(next);
    }
  }

  /** Discards the unread bytes, and counts offsets from 0 again. */
  reset(): void {
    this.consume(this.decoder.end);
    this.decoder.origin = 0;
  }

  /** Where the value at the cursor ends. */
  nextEnd(): number {
    // A payload is scanned afresh: the scanner's state belongs to the message around it.
    if (this.decoder.depth > 0) this.#scanner.reset();
    const size = this.#scan();
    if (size < 0) throw this.decoder.truncated();
    return this.decoder.position + size;
  }

  consume(position: number): void {
    const decoder = this.decoder;
    decoder.position = position;
    decoder.largeBins?.clear();
    this.#scanner.reset();
    if (position === decoder.end && decoder.depth === 0) this.#moveTo(EMPTY_SLAB);
  }

  #scan(): number {
    const { bytes, view, position, end, origin } = this.decoder;
    return this.#scanner.scan(bytes, view, position, end, origin);
  }

  /** Leaves half the slab free after a move, which keeps the copying linear. */
  #makeRoom(size: number): void {
    this.#moveTo(takeSlab(Math.max(this.size * 2, this.size + size)));
  }

  #moveTo(slab: Slab): void {
    const decoder = this.decoder;
    const { position, end } = decoder;
    if (end > position) slab.bytes.set(decoder.bytes.subarray(position, end));
    returnSlab(this.#slab);
    this.#slab = slab;
    decoder.origin += position;
    decoder.point(slab.bytes, slab.view, 0, end - position);
  }
}
