/** Gathers a channel's outgoing messages, and writes them to its link. */

import { type Encoder, PackFault, returnSlab, type Slab } from "../../codec/internal.ts";
import type { Link, Parcel } from "../transport/internal.ts";
import { LimitError, RpcError } from "../transport/mod.ts";
import type { Channel } from "./channel.ts";

/** This many answers go out at once, so that the peer works on them while we work on the rest. */
const EARLY_ANSWERS = 64;
const EARLY_BYTES = 32 << 10;

/** A larger batch goes out in pieces, so that its progress shows. */
const PIECE = 256 << 10;

/** To a thread, this many messages of a busy sender go at once. More than that are a burst. */
const PROMPT_MESSAGES = 2;
/** A message that follows this much work is in no burst. */
const BURST_MS = 2;

const RESOLVED = Promise.resolve();

/** The parcel of the message that is being packed. Sealing it takes from the user what it moves. */
export interface OpenParcel {
  readonly size: number;
  seal(): Parcel;
}

/** Where a write must end, between two messages, and the parcel of the one before. */
interface Cut {
  readonly at: number;
  readonly parcel?: Parcel;
}

/**
 * Messages are packed straight into one buffer, which is written once the code that is running
 * has finished. While a write is under way, the next batch gathers in another buffer.
 */
export class BatchWriter {
  readonly encoder: Encoder;
  /** Counts the batches handed to the link, so that a message can tell if it is still here. */
  batch = 0;
  /** How much of `queued` is answers to the peer. */
  queuedAnswers = 0;
  /** While this is set, what gathers waits for `flush`. Whoever sets it must clear it and flush. */
  isCorked = false;
  readonly #link: Link;
  readonly #channel: Channel;
  readonly #maxMessageBytes: number;
  #writing = 0;
  #piecesWritten = 0;
  /** For the link's `maxBatch`, and for parcels. */
  #cuts: Cut[] | undefined = undefined;
  #parcelBytes = 0;
  #promptMessages = 0;
  #postedAt = 0;
  /** Whether a write has finished at once, which those who wait for room have yet to hear. */
  #hasPosted = false;
  #gatheredAnswers = 0;
  #answerCount = 0;
  #scheduled = false;
  #scheduledAt: number | undefined = undefined;
  #stopped = false;
  #total = 0;
  #waiters: { mark: number; resolve: () => void }[] = [];

  constructor(channel: Channel, encoder: Encoder, maxMessageBytes: number) {
    this.#link = channel.link;
    this.encoder = encoder;
    this.#maxMessageBytes = maxMessageBytes;
    this.#channel = channel;
  }

  get queued(): number {
    return this.#writing + this.encoder.position + this.#parcelBytes;
  }

  /** The bytes that the link has taken so far. */
  get written(): number {
    return this.#total - this.queued + this.#piecesWritten;
  }

  /** The time, read once for a whole batch: the clock costs a twentieth of a call. */
  get now(): number {
    return this.#scheduled ? this.#scheduledAt ??= performance.now() : performance.now();
  }

  /** Starts a message, and returns where to pack it. End it with `commit` or `abandon`. */
  begin(): number {
    const encoder = this.encoder;
    if (encoder.busy) throw new TypeError("Cannot send on a connection while packing for it");
    encoder.busy = true;
    // Behind a write, a batch tends to get as large as that one, and growing would copy it again.
    encoder.ensure(encoder.position, encoder.position > 0 ? 0 : Math.min(this.#writing, 2 * PIECE));
    return encoder.position;
  }

  /** Drops the message, and returns the error to throw. */
  abandon(thrown: unknown): Error {
    this.encoder.busy = false;
    const fault = PackFault.from(thrown);
    return fault.cause instanceof RpcError ? fault.cause : fault.toError();
  }

  /** Queues the message that ends at `end`. */
  commit(end: number, isAnswer: boolean, parcel?: OpenParcel): void {
    const encoder = this.encoder;
    const start = encoder.position;
    const size = end - start + (parcel?.size ?? 0);
    const datagram = this.#link.maxDatagram;
    encoder.busy = false;
    if (size > this.#maxMessageBytes || (datagram !== undefined && size > datagram)) {
      const limit = size > this.#maxMessageBytes
        ? `maxMessageBytes is ${this.#maxMessageBytes}`
        : `${this.#link.limitName ?? "a datagram holds"} ${datagram}`;
      throw new LimitError(`Cannot send a message of ${size} bytes: ${limit}`);
    }
    if (this.#stopped) return;
    const { maxBatch } = this.#link;
    if (parcel !== undefined) {
      const cut = { at: end, parcel: parcel.seal() };
      (this.#cuts ??= []).push(cut);
      this.#parcelBytes += parcel.size;
    } else if (maxBatch && start > 0 && end - (this.#cuts?.at(-1)?.at ?? 0) > maxBatch) {
      (this.#cuts ??= []).push({ at: start });
    }
    encoder.position = end;
    this.#total += size;
    if (isAnswer) {
      this.queuedAnswers += size;
      this.#gatheredAnswers += size;
    }
    if (datagram !== undefined) return this.#write();
    if (this.#writing > 0 || this.isCorked) return;
    if (isAnswer && (++this.#answerCount >= EARLY_ANSWERS || end >= EARLY_BYTES)) {
      return this.#write();
    }
    this.#schedule();
    if (isAnswer && this.#link.post && this.#hasWorkedLong) this.#write();
  }

  /**
   * To a thread, writes now what would otherwise wait for the running code, which may be a long
   * computation that reports its progress. A burst is still batched.
   * That code is a method that serves the peer, or else whatever calls a callback.
   */
  hurry(isCallback = false): void {
    if (!this.#link.post || this.isCorked || !(isCallback || this.#channel.isBusy)) return;
    if (this.#hasWorkedLong) this.#promptMessages = 0;
    if (this.#promptMessages++ < PROMPT_MESSAGES) this.flush();
  }

  get #hasWorkedLong(): boolean {
    return performance.now() - Math.max(this.#postedAt, this.#channel.heardAt) >= BURST_MS;
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    RESOLVED.then(this.#flushLater);
  }

  /** Resolves when what is queued now has been written, or never will be. */
  flushed(): Promise<void> {
    if (this.queued === 0 || this.#stopped) return RESOLVED;
    return new Promise((resolve) => this.#waiters.push({ mark: this.#total, resolve }));
  }

  stop(): void {
    this.#stopped = true;
    if (!this.encoder.busy) returnSlab(this.encoder.detach());
    this.batch++;
    this.#cuts = undefined;
    this.#parcelBytes = 0;
    for (const { resolve } of this.#waiters.splice(0)) resolve();
  }

  /** Writes what has gathered, unless a write is under way. */
  flush(): void {
    if (this.#writing === 0 && this.encoder.position > 0 && !this.#stopped) this.#write();
  }

  readonly #flushLater = (): void => {
    this.flush();
    this.#scheduled = false;
    this.#scheduledAt = undefined;
    this.#promptMessages = 0;
    if (!this.#hasPosted || this.#stopped) return;
    this.#hasPosted = false;
    this.#tellOfRoom();
  };

  #write(): void {
    const size = this.encoder.position;
    const weight = size + this.#parcelBytes;
    const answers = this.#gatheredAnswers;
    const cuts = this.#cuts;
    let slab: Slab | undefined = this.encoder.detach();
    this.#gatheredAnswers = this.#answerCount = this.#parcelBytes = 0;
    this.#cuts = undefined;
    this.#writing += weight;
    this.batch++;
    const isDatagram = this.#link.maxDatagram !== undefined;
    // Any number of datagrams are under way at once, and a small one must not hold a whole slab.
    const isCopied = isDatagram && size < slab.bytes.length / 4;
    const bytes = isCopied ? slab.bytes.slice(0, size) : slab.bytes.subarray(0, size);
    if (isCopied) slab = void returnSlab(slab);
    const isWhole = isDatagram || (size <= PIECE && (cuts === undefined || cuts[0]!.at === size));
    const parcel = cuts?.[0]?.parcel;
    if (isWhole && this.#link.post?.(bytes, parcel)) {
      this.#free(slab, weight, answers);
      this.#postedAt = performance.now();
      this.#hasPosted = true;
      return this.#schedule();
    }
    (isWhole ? this.#link.write(bytes, parcel) : this.#writePieces(bytes, cuts)).then(
      () => this.#wrote(slab, weight, answers),
      (error) => {
        this.#channel.writeFailed(error);
        this.#wrote(slab, weight, answers);
      },
    );
  }

  async #writePieces(bytes: Uint8Array, cuts: Cut[] = []): Promise<void> {
    let at = 0;
    for (const cut of [...cuts, { at: bytes.length }]) {
      while (at < cut.at && !this.#stopped) {
        const end = Math.min(at + PIECE, cut.at);
        await this.#link.write(bytes.subarray(at, end), end === cut.at ? cut.parcel : undefined);
        at = end;
        this.#piecesWritten = end;
      }
    }
  }

  #wrote(slab: Slab | undefined, size: number, answers: number): void {
    // A link that was closed in the middle of a write may not have let go of the memory.
    if (this.#stopped) return;
    this.#free(slab, size, answers);
    this.#tellOfRoom();
  }

  #free(slab: Slab | undefined, size: number, answers: number): void {
    if (slab !== undefined) returnSlab(slab);
    this.#writing -= size;
    this.#piecesWritten = 0;
    this.queuedAnswers -= answers;
  }

  #tellOfRoom(): void {
    const waiters = this.#waiters;
    if (waiters.length > 0) {
      const done = this.#total - this.queued;
      const waiting = waiters.findIndex(({ mark }) => mark > done);
      for (const { resolve } of waiters.splice(0, waiting < 0 ? Infinity : waiting)) resolve();
    }
    if (!this.isCorked) this.flush();
    this.#channel.written();
  }
}
