/**
 * The bus's link: a stream of bytes between two inboxes, in numbered frames and under credit.
 *
 * A frame's kind takes one byte. Its number and its credit take four each, big-endian. Each end counts
 * all its frames from 0, and wraps at 2^32. The reply subject is the sender's inbox, and an end ignores
 * frames from any other. The caller sends an opening with no data. An instance accepts with a data
 * frame, or refuses with an end frame, whose bytes are nothing, or the reason for a failure as text.
 * NATS answers a frame with status 503 if its receiver has gone.
 */

import { decodeLeniently, quote } from "../../../codec/internal.ts";
import { ConnectionRefusedError, MalformedMessageError, StreamClosedError } from "../errors.ts";
import { after, deferred, type Timer } from "../internal.ts";
import { Gate, type Link, type Receiver } from "../link.ts";
import { type Broker, failure, isBounce, replyOf } from "./broker.ts";
import type { NatsMessageLike, NatsSubscriptionLike } from "./connection.ts";

/** A frame is its kind, its number, the credit that it grants, and then its bytes. */
const HEADER = 9;
const OPEN = 1;
const DATA = 2;
const END = 3;
/** The credit that each end starts with. */
const WINDOW = 1 << 20;
/** An empty frame goes out this often. Its number shows a lost tail, and its bounce a dead peer. */
const BEAT_MS = 2000;
const MAX_SILENCE_MS = 30_000;
/** A hidden tab may get one timer a minute, so it also answers so many of the peer's beats. */
const BEATS_TO_ANSWER = 3;
const LOST = "NATS lost a message, changed their order, or lacked permission to publish one " +
  "(allow_responses is too little for the bus)";
const NOTHING = new Uint8Array();

export function isOpening(bytes: Uint8Array): boolean {
  return bytes.length === HEADER && bytes.every((byte, at) => byte === (at === 0 ? OPEN : 0));
}

export class StreamLink implements Link {
  readonly remoteAddress: string;
  readonly tally: Link["tally"];
  readonly #broker: Broker;
  readonly #inbox: string;
  readonly #patience: number;
  readonly #room = new Gate();
  /** Resolves once the peer has answered our opening, or to the reason why it will not. */
  readonly #opened = deferred<Error | undefined>();
  readonly #ended = deferred();
  #peer: string;
  #receiver: Receiver | undefined = undefined;
  #subscription: NatsSubscriptionLike | undefined = undefined;
  #unwatch: (() => void) | undefined = undefined;
  #timer: Timer | undefined = undefined;
  /** What came before the start, which the window bounds. */
  #early: Uint8Array[] | undefined = [];
  #sent = 0;
  #received: number;
  #credit = WINDOW;
  /** The bytes that we have received and not yet granted again. */
  #taken = 0;
  #paused = false;
  /** The milliseconds since the peer's last frame, as of our last beat. */
  #silence = 0;
  #unansweredBeats = 0;
  /** Why NATS dropped a frame of ours, until the peer can be told. */
  #denial: Error | undefined = undefined;
  #hasSaidEnd = false;
  /** Present once nothing more will come. */
  #end: { error: Error | undefined } | undefined = undefined;

  /** `peer` is the inbox that sent an opening, if one did. With `isWatched`, the core judges silence. */
  constructor(broker: Broker, name: string, isWatched: boolean, peer = "", tally?: Link["tally"]) {
    this.remoteAddress = name;
    this.tally = tally;
    this.#broker = broker;
    this.#inbox = broker.newInbox();
    this.#patience = isWatched ? Infinity : MAX_SILENCE_MS;
    this.#peer = peer;
    this.#received = peer === "" ? 0 : 1;
  }

  /** Asks the instances at `subject` for a connection. It throws unless one takes it. */
  async open(subject: string): Promise<void> {
    this.#listen(subject);
    this.#send(OPEN, NOTHING, subject);
    const reason = await this.#opened.promise;
    if (reason === undefined) return;
    this.close();
    throw failure(`connect to ${this.remoteAddress}`, reason);
  }

  #listen(subject: string): void {
    const fail = (reason: Error) => this.#fail(reason);
    this.#unwatch = this.#broker.watch({
      onTrouble: fail,
      onDenial: (denial) => {
        if (denial.subject === (this.#peer || subject)) this.#denied(denial.error);
      },
    });
    this.#subscription = this.#broker.subscribe(this.#inbox, (each) => this.#hear(each), fail);
  }

  start(receiver: Receiver): void {
    if (this.#unwatch === undefined) this.#listen(this.#peer);
    this.#beat();
    queueMicrotask(() => {
      const early = this.#early!;
      this.#early = undefined;
      this.#receiver = receiver;
      for (const bytes of early) receiver.data(bytes, bytes.length);
      if (this.#end) receiver.end(this.#end.error);
      else this.#grant();
    });
  }

  #beat(): void {
    if (this.#end) return;
    const since = performance.now();
    this.#timer = after(BEAT_MS, () => {
      if (this.#denial) return this.#fail(this.#denial);
      if (this.#silence >= this.#patience) {
        return this.#fail(new Error(`it sent no heartbeat in ${MAX_SILENCE_MS} ms`));
      }
      // Judged only at the next beat, so that a loop that was stuck first reads its input.
      this.#silence += Math.max(performance.now() - since, BEAT_MS);
      this.#beat();
    });
    this.#send(DATA);
  }

  /** With `allow_responses`, NATS lets us answer the peer's next frame, so the end waits for it. */
  #denied(reason: Error): void {
    if (this.#receiver === undefined) return this.#fail(reason);
    if (this.#denial) return;
    this.#denial = reason;
    this.#receiver.report(failure(`reach ${this.remoteAddress}`, reason));
  }

  #hear(message: NatsMessageLike): void {
    const isFirst = this.#peer === "";
    if (isBounce(message)) {
      const reason = isFirst ? "no instance is listening" : "it has gone from NATS";
      return this.#fail(new ConnectionRefusedError(reason));
    }
    const { data } = message;
    const sender = replyOf(message);
    // What a stranger sends to our inbox is no part of this connection.
    if (this.#end || sender === "" || (!isFirst && sender !== this.#peer)) return;
    if (this.#denial) return this.#fail(this.#denial);
    const kind = data[0];
    if (data.length < HEADER || (kind !== DATA && kind !== END)) {
      return this.#fail(new MalformedMessageError("it sent a message that is no frame"));
    }
    if (isFirst && kind === END) {
      return this.#fail(new ConnectionRefusedError("the instance turned us away"));
    }
    this.#peer = sender;
    const header = new DataView(data.buffer, data.byteOffset, HEADER);
    const bytes = data.subarray(HEADER);
    // Before the number is checked, since the reason may explain a gap.
    if (kind === END && bytes.length > 0) {
      return this.#fail(new Error(`it gave up with ${quote(decodeLeniently(bytes), 200)}`));
    }
    if (header.getUint32(1) !== this.#received++ >>> 0) {
      return this.#fail(new StreamClosedError(LOST));
    }
    this.#opened.resolve(undefined);
    this.#silence = 0;
    if (kind === END) return this.#stop(undefined);
    this.#credit = Math.min(this.#credit + header.getUint32(5), WINDOW);
    if (this.#credit > 0) this.#room.setPaused(false);
    if (bytes.length === 0) {
      if (++this.#unansweredBeats >= BEATS_TO_ANSWER) this.#send(DATA);
      return;
    }
    this.#taken += bytes.length;
    if (this.#taken > WINDOW) {
      return this.#fail(new MalformedMessageError("it sent more than its credit"));
    }
    if (this.#early) return void this.#early.push(new Uint8Array(bytes));
    this.#receiver!.data(bytes, bytes.length);
    this.#grant();
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#grant();
  }

  /** Every frame grants what it can, so one goes for that alone only when much is due. */
  #grant(): void {
    if (!this.#paused && this.#taken >= WINDOW / 4) this.#send(DATA);
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length;) {
      if (this.#end) throw this.#end.error ?? new Error("it has closed the connection");
      if (this.#credit === 0) {
        this.#room.setPaused(true);
        await this.#room.opened;
        continue;
      }
      const size = Math.min(bytes.length - at, this.#credit, this.#broker.maxPayload - HEADER);
      this.#credit -= size;
      this.#send(DATA, bytes.subarray(at, at + size));
      at += size;
    }
  }

  #send(kind: number, bytes: Uint8Array = NOTHING, subject = this.#peer): void {
    if (this.#hasSaidEnd || subject === "" || (this.#denial && kind !== END)) return;
    this.#unansweredBeats = 0;
    this.#hasSaidEnd = kind === END;
    const frame = new Uint8Array(HEADER + bytes.length);
    const header = new DataView(frame.buffer);
    const granted = this.#paused || this.#early ? 0 : this.#taken;
    this.#taken -= granted;
    frame[0] = kind;
    header.setUint32(1, this.#sent++);
    header.setUint32(5, granted);
    frame.set(bytes, HEADER);
    const reason = this.#broker.publish(subject, frame, this.#inbox);
    // The channel may be in the middle of a write.
    if (reason) queueMicrotask(() => this.#fail(reason));
  }

  #fail(reason: Error): void {
    if (this.#end) return;
    this.#opened.resolve(reason);
    this.#send(END, new TextEncoder().encode(reason.message.slice(0, 200)));
    const kind = reason instanceof MalformedMessageError
      ? MalformedMessageError
      : StreamClosedError;
    this.#stop(failure(`reach ${this.remoteAddress}`, reason, kind));
  }

  #stop(error: Error | undefined): void {
    if (this.#end) return;
    this.#end = { error };
    clearTimeout(this.#timer);
    this.#subscription?.unsubscribe();
    this.#unwatch?.();
    this.#room.setPaused(false);
    this.#ended.resolve();
    this.#receiver?.end(error);
  }

  async flushed(): Promise<void> {
    await this.#broker.flush();
  }

  finish(): Promise<void> {
    if (this.#denial) this.#fail(this.#denial);
    this.#send(END);
    return this.#ended.promise;
  }

  close(): void {
    this.#send(END);
    this.#stop(undefined);
  }
}
