/**
 * Gathers a large bin in the array that the user will get, and not in the message's slab. That saves
 * one copy, and two where the link reads straight into `room`. The slab keeps a gap in its place.
 */

import type { ChunkReader } from "./chunk_reader.ts";
import { headerSize, lengthAt } from "./scanner.ts";

/** A smaller bin costs less to copy than to look for. */
const LARGE = 16 << 10;
/** A bin that comes after more values than this is not looked for. */
const MAX_VALUES_BEFORE = 256;
/** An array is at most this many times the bytes that have come, whatever length is announced. */
const TRUST = 4;
/** For less of a bin than this, one more system call would cost more than the copy that it saves. */
const DIRECT_READ = 64 << 10;
/** These stay in the slab too, since an error shows the start of a message. */
const SHOWN_BYTES = 32;

/**
 * What a protocol knows of an extension's payload: that it is read as a row of `values`, or as
 * `bytes` after one byte of its own. A wrong answer would have a gap read as data.
 */
export type PayloadKind = "values" | "bytes" | undefined;
export interface Protocol {
  payloadKind?(type: number, isMessage: boolean): PayloadKind;
}

interface Bin {
  /** Its place in the stream. */
  readonly offset: number;
  readonly bytes: Uint8Array;
  filled: number;
  isTaken: boolean;
}

/** Every byte is written before a user sees one, and zeroing them first takes a third more time. */
function allocate(size: number): Uint8Array {
  const { Buffer } = globalThis as { Buffer?: { allocUnsafeSlow?(size: number): Uint8Array } };
  const buffer = Buffer?.allocUnsafeSlow?.(size).buffer;
  // Under jest it is of another realm.
  const isUsable = buffer instanceof ArrayBuffer && buffer.byteLength === size;
  return isUsable ? new Uint8Array(buffer) : new Uint8Array(size);
}

export class LargeBins {
  /** The part of a bin that has yet to come. A link may read into it, and give that as its chunk. */
  room: Uint8Array | undefined = undefined;
  #chunks!: ChunkReader;
  #protocol!: Protocol;
  /** Those of the message that is being gathered. Only the last can be incomplete. */
  #bins: Bin[] | undefined = undefined;
  #lastSize = 0;

  attach(chunks: ChunkReader, protocol: Protocol): void {
    this.#chunks = chunks;
    this.#protocol = protocol;
    chunks.decoder.largeBins = this;
  }

  /** The room, if it is worth a read of its own from a socket. */
  get directRoom(): Uint8Array | undefined {
    return this.room !== undefined && this.room.length > DIRECT_READ ? this.room : undefined;
  }

  /** Takes as much of a chunk as the incomplete message is known to lack, and tells how much. */
  fill(chunk: Uint8Array, size: number): number {
    const at = this.room ? this.#fillBin(chunk, size) : 0;
    const end = Math.min(at + this.#chunks.missing, size);
    if (end > at) this.#chunks.feed(chunk.subarray(at, end));
    return end;
  }

  #fillBin(chunk: Uint8Array, size: number): number {
    const bin = this.#bins!.at(-1)!;
    const { bytes } = bin;
    const count = Math.min(size, bytes.length - bin.filled);
    if (chunk !== this.room) bytes.set(chunk.subarray(0, count), bin.filled);
    bin.filled += count;
    this.room = bin.filled < bytes.length ? bytes.subarray(bin.filled) : undefined;
    if (this.room === undefined) {
      this.#chunks.skip(bytes.length, bytes.subarray(0, SHOWN_BYTES));
      this.#lastSize = bytes.length;
    }
    return count;
  }

  /** If the unread bytes end inside a large bin, moves what has come of it to an array of its own. */
  look(): void {
    const chunks = this.#chunks;
    if (this.room || chunks.missing === 0 || chunks.size + chunks.missing < LARGE) return;
    const { decoder } = chunks;
    const [start, stop] = this.#lastPayload() ?? [0, 0];
    const size = stop - start;
    if (size < LARGE || size > Math.max(chunks.size, this.#lastSize) * TRUST) return;
    const bytes = allocate(size);
    const filled = decoder.end - start;
    bytes.set(decoder.bytes.subarray(start, decoder.end));
    decoder.end = start;
    (this.#bins ??= []).push({ offset: decoder.origin + start, bytes, filled, isTaken: false });
    this.room = bytes.subarray(filled);
  }

  /** Where the bin starts and stops that the unread bytes end in, if they end in one. */
  #lastPayload(): [number, number] | undefined {
    const { bytes, view, position, end } = this.#chunks.decoder;
    // The scanner has held this much to the limits, but has not looked inside an extension.
    const checked = end + this.#chunks.missing;
    for (let at = position, left = MAX_VALUES_BEFORE; at < end && left > 0; left--) {
      const code = bytes[at]!;
      const start = at + headerSize(code);
      if (start > end) return;
      const isBin = code >= 0xc4 && code <= 0xc6;
      const isExtension = code >= 0xc7 && code <= 0xc9;
      const hasLength = isBin || isExtension || (code >= 0xd9 && code <= 0xdb);
      const stop = hasLength ? start + lengthAt(view, at, start - at - 1) : start;
      if (stop > checked) return;
      if (isBin && stop > end) return [start, stop];
      if (isExtension && start + 2 > end) return;
      const kind = isExtension &&
        this.#protocol.payloadKind?.(view.getInt8(start), at === position);
      if (kind === "bytes" && stop + 1 > end) return [start + 2, stop + 1];
      // An extension's type is not counted in its length.
      at = kind === "values" ? start + 1 : isExtension ? stop + 1 : stop;
    }
  }

  /** The array for these bytes of the decoder's, if there is one. Otherwise they can be copied. */
  take(at: number, size: number): Uint8Array | undefined {
    const { decoder } = this.#chunks;
    if (this.#bins === undefined || size < LARGE) return;
    for (const bin of this.#bins) {
      const start = bin.offset - decoder.origin;
      if (start === at && bin.bytes.length === size && !bin.isTaken) {
        bin.isTaken = true;
        return bin.bytes;
      }
      if (start < at + size && at < start + bin.bytes.length) decoder.bytes.set(bin.bytes, start);
    }
  }

  /** Forgets those of a message that has been read or dropped. */
  clear(): void {
    this.#bins = this.room = undefined;
  }
}
