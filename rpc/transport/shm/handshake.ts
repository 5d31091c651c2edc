/**
 * Moves a socket's traffic to shared memory, if the client asks and both ends can map:
 *
 * 1. The client's first bytes are its question: `MAGIC`, a version and a random name.
 * 2. The server, which may have sent messages already, makes an offer: the question again, its
 *    process id and a descriptor, or two zeros. Then it is silent.
 * 3. The client says in one byte whether it has mapped that file.
 *
 * The name has 19 bytes, and each number 32 bits, big-endian. mod.ts tells how a client knows that it
 * may ask. The file is a `memfd`, named `packbus-` and the question in hex. It holds the client's ring
 * and then the server's, as ring.ts lays them out, which carry the same bytes as a socket would.
 *
 * An end that moves its position or finishes writing, and finds the other asleep, clears that word and
 * writes one byte to the socket. The end of the socket means that the peer has gone.
 */

import { hex } from "../../../codec/internal.ts";
import { nodeProcess } from "../internal.ts";
import type { Link, Receiver } from "../link.ts";
import type { Memories } from "./memory.ts";
import { RingLink } from "./ring_link.ts";
import { Socket } from "./socket.ts";

/** A byte that MessagePack never uses, and "shm". */
const MAGIC = [0xc1, 0x73, 0x68, 0x6d];
const VERSION = 1;
const QUESTION = 24;
const OFFER = QUESTION + 8;

const nameOf = (question: Uint8Array) => `packbus-${hex(question).replaceAll(" ", "")}`;
/** If the peer has gone, reading tells. */
const say = (socket: Socket, bytes: Uint8Array) => socket.write(bytes).catch(() => {});

/** The client's side. A server that ends the socket instead leaves it a plain one. */
export async function ask(link: Link, memories: Memories): Promise<Link> {
  const question = crypto.getRandomValues(new Uint8Array(QUESTION));
  question.set([...MAGIC, VERSION]);
  const socket = new Socket(link);
  await say(socket, question);
  const isOffered = await socket.until((heard) =>
    question.every((byte, index) => byte === heard[heard.length - OFFER + index])
  );
  if (!isOffered) return socket;
  const place = new DataView(socket.heard.slice(-8).buffer);
  socket.heard = socket.heard.subarray(0, -OFFER);
  const memory = memories.open(nameOf(question), place.getUint32(0), place.getUint32(4));
  const chosen = memory ? new RingLink(socket, memory, false) : socket;
  await say(socket, Uint8Array.of(memory ? 1 : 0));
  return chosen;
}

/** The server's side. It serves by the socket from the start, since most clients never ask. */
export class AcceptedLink implements Link {
  readonly #memories: Memories;
  /** The socket, and after the handshake perhaps the rings. */
  #link: Link;
  #lastWrite: Promise<void> | undefined = undefined;
  /** Present from the question until the client's last word. Writes wait for it. */
  #moving: Promise<void> | undefined = undefined;
  #hasEnded = false;
  #isClosed = false;

  constructor(link: Link, memories: Memories) {
    this.#link = link;
    this.#memories = memories;
  }

  get remoteAddress(): string {
    return this.#link.remoteAddress;
  }

  start(receiver: Receiver): void {
    this.#handshake().then(() => this.#link.start(receiver)).catch((error) => receiver.end(error));
  }

  async #handshake(): Promise<void> {
    const socket = new Socket(this.#link);
    this.#link = socket;
    const mayAsk = (heard: Uint8Array) => MAGIC.every((byte, at) => byte === (heard[at] ?? byte));
    const isHeard = await socket.until((heard) => heard.length >= QUESTION || !mayAsk(heard));
    if (!isHeard || !mayAsk(socket.heard)) return;
    const question = socket.heard.slice(0, QUESTION);
    socket.heard = socket.heard.subarray(QUESTION);
    if (this.#hasEnded) return;
    this.#moving = this.#offer(socket, question);
    await this.#moving;
    this.#moving = undefined;
  }

  async #offer(socket: Socket, question: Uint8Array): Promise<void> {
    await this.#lastWrite?.catch(() => {});
    const isKnown = question[MAGIC.length] === VERSION;
    const memory = isKnown ? this.#memories.create(nameOf(question)) : undefined;
    const offer = new DataView(new ArrayBuffer(OFFER));
    new Uint8Array(offer.buffer).set(question);
    offer.setUint32(QUESTION, memory ? nodeProcess().pid : 0);
    offer.setUint32(QUESTION + 4, memory?.file ?? 0);
    await say(socket, new Uint8Array(offer.buffer));
    await socket.until((heard) => heard.length > 0);
    const isMapped = socket.heard[0] === 1 && !this.#isClosed;
    socket.heard = socket.heard.subarray(1);
    if (memory === undefined) return;
    this.#memories.closeFile(memory.file);
    if (isMapped) this.#link = new RingLink(socket, memory, true);
    else memory.unmap();
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#moving) return this.#moving.then(() => this.#link.write(bytes));
    this.#lastWrite = this.#link.write(bytes);
    return this.#lastWrite;
  }

  setPaused(paused: boolean): void {
    this.#link.setPaused!(paused);
  }

  async flushed(): Promise<void> {
    await this.#link.flushed?.();
  }

  async closeWrite(): Promise<void> {
    this.#hasEnded = true;
    await this.#moving;
    await this.#link.closeWrite!();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.allSettled([this.#link.close(), this.#moving]);
  }
}
