/** A link through two rings. Its socket only wakes a sleeper, and shows that the peer has gone. */

import { LargeBins, returnSlab, takeSlab } from "../../../codec/internal.ts";
import { type Deferred, deferred } from "../internal.ts";
import type { Link, Receiver } from "../link.ts";
import type { Memory } from "./memory.ts";
import { RING_BYTES, RingReader, RingWriter } from "./ring.ts";
import type { Socket } from "./socket.ts";
import { nextTurn, type Polled, Waiter } from "./spinner.ts";

/** A long write shows itself in pieces, so that the peer copies out while we copy in. */
const PIECE = 64 << 10;
/** The byte that wakes a sleeping peer, by the socket. To "ring" is to send it. */
const BELL = new Uint8Array(1);

export class RingLink implements Link, Polled {
  readonly remoteAddress: string;
  readonly largeBins = new LargeBins();
  readonly #socket: Socket;
  readonly #memory: Memory;
  readonly #input: RingReader;
  readonly #output: RingWriter;
  readonly #waiter = new Waiter(this);
  /** Present from the start until the input has ended. */
  #receiver: Receiver | undefined = undefined;
  /** What the server sent by the socket, before the rings were there. */
  #early: Uint8Array | undefined;
  /** The write that waits for room. */
  #blocked: Deferred<Error | void> & { rest: Uint8Array } | undefined = undefined;
  #ringing: Promise<void> | undefined = undefined;
  #ringsAgain = false;
  #isPaused = false;
  #isPeerGone = false;
  #isClosed = false;

  constructor(socket: Socket, memory: Memory, isServer: boolean) {
    this.remoteAddress = socket.remoteAddress.replace("unix", "shm");
    this.#socket = socket;
    this.#memory = memory;
    this.#early = isServer ? undefined : socket.take();
    this.#input = new RingReader(memory.buffer, isServer ? 0 : RING_BYTES);
    this.#output = new RingWriter(memory.buffer, isServer ? RING_BYTES : 0);
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
    // The socket is read even while we are paused, for the bell that tells of room.
    this.#socket.start({
      data: () => this.#waiter.rung(),
      // A reset means only that the peer left a bell unread.
      end: () => {
        this.#isPeerGone = true;
        this.#waiter.wake();
      },
    });
    this.#waiter.wake();
  }

  setPaused(paused: boolean): void {
    this.#isPaused = paused;
    if (!paused) this.#waiter.wake();
  }

  setAsleep(isAsleep: boolean): void {
    this.#input.setAsleep(isAsleep && !this.#isPaused);
    if (this.#blocked) this.#output.setAsleep(isAsleep);
  }

  poll(): boolean {
    try {
      const wrote = this.#blocked !== undefined && this.#writeRest();
      return this.#read() || wrote;
    } catch (error) {
      this.#fail(error);
      return false;
    }
  }

  #read(): boolean {
    const receiver = this.#receiver;
    if (receiver === undefined || this.#isPaused) return false;
    if (this.#early) {
      receiver.data(this.#early, this.#early.length);
      this.#early = undefined;
      return true;
    }
    // In this order, so that the last bytes are seen before the end.
    const isOver = this.#isPeerGone || this.#input.hasEnded;
    const size = this.#input.unread;
    if (size > 0) {
      this.#deliver(receiver, size);
      if (isOver) this.#waiter.wake();
    } else if (isOver) {
      const isLoss = !this.#input.hasEnded && this.#output.unread > 0;
      this.#end(isLoss ? new Error("it went away with messages unread") : undefined);
    }
    return size > 0;
  }

  #deliver(receiver: Receiver, size: number): void {
    const { room } = this.largeBins;
    if (room !== undefined && room.length >= size) {
      if (this.#input.read(room, size)) this.#ring();
      return void receiver.data(room, size);
    }
    const slab = takeSlab(size);
    if (this.#input.read(slab.bytes, size)) this.#ring();
    receiver.data(slab, size);
    returnSlab(slab);
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#isClosed || this.#isPeerGone) return Promise.reject(gone());
    try {
      this.#waiter.expect(this.#output.isReaderAsleep);
      const done = this.#put(bytes);
      if (done === bytes.length) return nextTurn();
      this.#blocked = { ...deferred(), rest: bytes.subarray(done) };
      this.#waiter.wake();
      return this.#blocked.promise.then((error) => {
        if (error) throw error;
      });
    } catch (error) {
      // The writer is in the middle of a message, and cannot hear of the end yet.
      return Promise.resolve().then(() => this.#fail(error));
    }
  }

  /** Writes what fits, and tells how much that was. */
  #put(bytes: Uint8Array): number {
    const end = this.#output.roomFor(bytes.length);
    for (let at = 0; at < end; at += PIECE) {
      if (this.#output.write(bytes, at, Math.min(end - at, PIECE))) this.#ring();
    }
    return end;
  }

  #writeRest(): boolean {
    const blocked = this.#blocked!;
    const done = this.#isPeerGone ? 0 : this.#put(blocked.rest);
    if (done > 0) blocked.rest = blocked.rest.subarray(done);
    if (this.#isPeerGone) this.#unblock(gone());
    else if (blocked.rest.length === 0) this.#unblock();
    else if (done > 0) this.#waiter.expect(false);
    return done > 0;
  }

  #unblock(error?: Error): void {
    this.#blocked?.resolve(error);
    this.#blocked = undefined;
  }

  /** One bell is written at a time, so a peer that reads none cannot make them pile up. */
  #ring(): void {
    this.#ringsAgain = true;
    this.#ringing ??= (async () => {
      while (this.#ringsAgain) {
        this.#ringsAgain = false;
        // If the peer has gone, reading the socket tells.
        await this.#socket.write(BELL).catch(() => {});
      }
      this.#ringing = undefined;
    })();
  }

  flushed(): Promise<void> {
    return this.#ringing ?? Promise.resolve();
  }

  /** The socket stays open, since the peer may yet need to hear of room. */
  closeWrite(): Promise<void> {
    if (!this.#isClosed) this.#output.end();
    this.#ring();
    return this.flushed();
  }

  #end(error: unknown): void {
    const receiver = this.#receiver;
    this.#receiver = undefined;
    receiver?.end(error);
  }

  #fail(error: unknown): void {
    this.#end(error);
    this.close();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#waiter.stop();
    this.#unblock(gone());
    this.#input.detach();
    this.#output.detach();
    this.#memory.unmap();
    await Promise.all([this.#socket.close(), nextTurn()]);
  }
}

function gone(): Error {
  return new Error("the connection is closed");
}
