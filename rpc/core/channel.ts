/** One link in use, from its first byte to its close: framing, writing and backpressure. */

import { chunkReaderFor, encoderFor, type PayloadKind, type Slab } from "../../codec/internal.ts";
import type { UnpackError } from "../../codec/mod.ts";
import {
  Alarm,
  type Deferred,
  deferred,
  type Link,
  type Parcel,
  type Receiver,
  transportError,
  within,
} from "../transport/internal.ts";
import { LimitError, MalformedMessageError, StreamClosedError } from "../transport/mod.ts";
import { Admission } from "./admission.ts";
import { BatchWriter } from "./batch_writer.ts";
import type { Endpoint } from "./endpoint.ts";
import { CLOSING } from "./errors.ts";
import { Heartbeat } from "./heartbeat.ts";
import type { IncomingCall } from "./incoming_call.ts";
import { MessageReader } from "./message_reader.ts";
import { Queue } from "./queue.ts";

/** While more of our answers than this are unread, the peer's next calls wait. */
const HIGH_WATER = 1 << 20;
/** Closing a socket with input unread resets it, which can destroy output on its way. */
export const LINGER_MS = 500;

/** RPC and the bus each add their messages. */
export abstract class Channel implements Receiver {
  readonly endpoint: Endpoint;
  readonly link: Link;
  readonly reader: MessageReader;
  readonly writer: BatchWriter;
  readonly admission: Admission;
  heartbeat: Heartbeat;
  open = true;
  inputOpen = true;
  /** Rises whenever bytes arrive. */
  traffic = 0;
  /** When bytes last arrived. */
  heardAt!: number;
  /** Set once the peer is draining it, and new calls go to the next channel. */
  isRetired = false;
  /** How many calls of ours are in flight here. */
  calls = 0;
  /** Hears when something has ended, which may have left the channel idle. */
  onProgress: (() => void) | undefined = undefined;
  /** What came beside the bytes that are being read. */
  parcel: Parcel | undefined = undefined;
  readonly #maxQueued: number;
  /** Messages of ours that the peer has yet to answer, whether or not anyone still waits. */
  #answersDue = 0;
  #paused = false;
  #waitingForRoom: Queue<() => void> | undefined = undefined;
  /** Present once something waits for the input to end. */
  #inputEnd: Deferred | undefined = undefined;
  /** Present while something waits for the peer's first message. */
  #onHeard: (() => void) | undefined = undefined;
  #hearingAlarm: Alarm | undefined = undefined;
  #released = false;
  readonly #closed = deferred<Error | undefined>();

  constructor(link: Link, endpoint: Endpoint) {
    const { factory, codec, maxQueuedBytes } = endpoint.settings;
    this.link = link;
    this.endpoint = endpoint;
    this.#maxQueued = maxQueuedBytes;
    this.reader = new MessageReader(chunkReaderFor(factory, codec), this);
    const encoder = encoderFor(factory, codec);
    this.writer = new BatchWriter(this, encoder, this.reader.decoder.limits.bytes);
    this.admission = new Admission(endpoint.settings, this);
    this.heartbeat = new Heartbeat(this, link.isRequest ? undefined : endpoint.pace);
  }

  /** Runs the user's set-up. What it returns, if anything, tells when that is done. */
  abstract setUp(): unknown;
  /** Whether a message can begin with this byte. It exposes garbage without waiting for more. */
  abstract startsMessage(byte: number): boolean;
  /** Lets large bins be found inside the protocol's own extensions. */
  payloadKind?(type: number, isMessage: boolean): PayloadKind;
  /**
   * Handles a message, or returns what is wrong with it. `refusal` is set when a value inside was
   * unreadable and stands as null, which fails that message's call and nothing else.
   */
  abstract receive(message: unknown, size: number, refusal?: UnpackError): string | undefined;
  /** The peer has finished writing. Close, now or once its calls are answered. */
  protected abstract inputEnded(): void;
  /** Frees what belonged to this channel, which has ended. */
  abstract free(reason: Error): void;
  /** Asks for an answer, and says how many milliseconds of silence we bear. It is no call. */
  abstract ping(patience: number): void;
  abstract pong(): void;
  /** Tells a peer that can understand it that we have begun to drain. */
  abstract announceDrain(): void;
  /** What goes ahead of the calls in an HTTP request. */
  greeting?(): Uint8Array;
  /** The whole of an HTTP request has been read, so the client can say no more. */
  requestEnded?(): void;

  get hasHeard(): boolean {
    return this.reader.hasRead;
  }

  /** Runs `action` once the peer has spoken, `patience` has passed or the channel has ended. */
  whenHeard(patience: number, action: () => void): void {
    if (patience === 0 || !this.open) return action();
    this.#onHeard = action;
    this.#hearingAlarm = new Alarm(() => this.#stopAwaitingPeer()).set(patience);
  }

  #stopAwaitingPeer(): void {
    const action = this.#onHeard;
    this.#hearingAlarm?.clear();
    this.#onHeard = this.#hearingAlarm = undefined;
    action?.();
  }

  /** Resolves when the link has been closed: to an error if that cut our output off. */
  get closed(): Promise<Error | undefined> {
    return this.#closed.promise;
  }

  /** Whether we have stopped reading, as backpressure. */
  get paused(): boolean {
    return this.#paused;
  }

  get isBusy(): boolean {
    return this.admission.running + this.admission.waiting > 0;
  }

  /** Whether something is under way beside the calls, such as a stream. */
  get hasActiveState(): boolean {
    return false;
  }

  get isIdle(): boolean {
    return this.calls === 0 && !this.isBusy && !this.hasActiveState;
  }

  data(chunk: Uint8Array | Slab, size: number, parcel?: Parcel): Error | void {
    if (!this.open) return;
    this.parcel = parcel;
    this.traffic++;
    this.heardAt = performance.now();
    const isDatagram = this.link.maxDatagram !== undefined;
    const fault = this.endpoint.settings.context.run(() =>
      this.reader.feed(chunk, size, isDatagram)
    );
    this.parcel = undefined;
    if (this.writer.queuedAnswers > 0) this.writer.flush();
    if (this.#onHeard && this.hasHeard) this.#stopAwaitingPeer();
    if (fault === undefined) return;
    if (!isDatagram) return this.fail(fault);
    this.report(fault);
    return fault;
  }

  report(error: unknown): void {
    this.endpoint.report(error);
  }

  interrupt(error: Error): void {
    this.endpoint.calls.failAll(() => error, (call) => call.channel === this);
  }

  end(error?: unknown): void {
    if (!this.inputOpen) return;
    this.inputOpen = false;
    this.#inputEnd?.resolve();
    if (!this.open) return;
    const fault = error === undefined ? this.reader.end() : this.#lost(error);
    if (fault !== undefined) this.fail(fault);
    else this.inputEnded();
  }

  /** Starts a call from the peer, sooner or later, unless we are closing. */
  protected submit(call: IncomingCall): void {
    // While we await an answer, the peer's call may be a step towards it.
    const closing = this.endpoint.isDraining && !this.awaitsAnswer;
    this.admission.submit(call, closing ? CLOSING : undefined);
  }

  /** Notes that we sent something that the peer will answer. */
  expectAnswer(): void {
    this.#answersDue++;
    if (this.#paused) this.admission.pump();
  }

  gotAnswer(): void {
    if (this.#answersDue > 0) this.#answersDue--;
  }

  get awaitsAnswer(): boolean {
    return this.#answersDue > 0;
  }

  get hasRoom(): boolean {
    return this.writer.queued < this.#maxQueued;
  }

  /** Throws unless a message of our own may be queued. */
  checkRoom(): void {
    if (this.hasRoom) return;
    throw new LimitError(
      `Cannot send: maxQueuedBytes (${this.#maxQueued}) are waiting to be written; await flush()`,
    );
  }

  /** Runs `action` once there is room again, or the channel has ended. */
  whenRoom(action: () => void): void {
    (this.#waitingForRoom ??= new Queue()).push(action);
  }

  /** Small messages that cannot wait may overshoot the cap, but not without end. */
  checkOvershoot(): void {
    if (this.writer.queuedAnswers < this.#maxQueued * 2 + this.reader.decoder.limits.bytes) return;
    const from = this.link.remoteAddress;
    this.fail(new LimitError(`Cannot serve ${from}: it leaves over maxQueuedBytes unread`));
  }

  /**
   * If both ends stopped reading until their answers were taken, they would deadlock. An end with
   * answers queued awaits none or keeps reading, and so one of the two always reads.
   */
  get mayPause(): boolean {
    return this.#answersDue === 0 && this.link.setPaused !== undefined;
  }

  /** Whether our answers are piling up unread. */
  get congested(): boolean {
    const limit = this.#answersDue === 0 ? Math.min(HIGH_WATER, this.#maxQueued) : this.#maxQueued;
    return this.writer.queuedAnswers >= limit || (this.#waitingForRoom?.size ?? 0) > 0;
  }

  setPaused(paused: boolean): void {
    if (paused !== this.#paused) this.link.setPaused?.(this.#paused = paused);
  }

  /** A call can be neither queued nor refused. */
  overflowed(): void {
    const error = new LimitError(
      `Cannot serve ${this.link.remoteAddress}: its notifications exceed maxQueuedBytes`,
    );
    if (this.link.maxDatagram === undefined) this.fail(error);
    else this.endpoint.report(error);
  }

  /** Called when the peer's calls may all have finished. */
  checkIdle(): void {
    this.onProgress?.();
    this.endpoint.checkIdle();
  }

  /** A write finished, so there is more room. */
  written(): void {
    const waiting = this.#waitingForRoom;
    while (waiting !== undefined && waiting.size > 0 && this.hasRoom) waiting.shift()!();
    if (this.admission.waiting > 0) this.admission.pump();
  }

  writeFailed(error: unknown): void {
    // What the peer sent before it went is still there to read, and reading ends by itself.
    if (!this.inputOpen || !this.open || this.link.closeWrite === undefined || this.#paused) {
      this.fail(this.#lost(error));
    } else if (this.#inputEnd === undefined) {
      this.#inputEnd = deferred();
      within(LINGER_MS, this.#inputEnd.promise).then(() => this.fail(this.#lost(error)));
    }
  }

  /** Ends at once. */
  fail(error?: Error): void {
    const peersFault = error instanceof MalformedMessageError || error instanceof LimitError;
    if (this.open && peersFault) this.endpoint.report(error);
    this.#stop(error);
    this.#release();
  }

  /** Stops taking messages now, and closes once what is queued is out or `timeout` has passed. */
  close(timeout: number): void {
    // Closing again can bring the deadline forward.
    let done: Promise<unknown> = this.closed;
    if (this.open) {
      const linger = this.#answersDue === 0;
      this.#stop(undefined);
      done = this.#finishWriting(linger);
    }
    within(timeout, done).then((inTime) => {
      const unsure = this.writer.queued > 0 || (timeout > 0 && this.link.finish !== undefined);
      if (inTime || !unsure || !this.inputOpen) return this.#release();
      const text = `Cannot close in time: ${this.link.remoteAddress} may miss the last messages`;
      this.#release(new StreamClosedError(text));
    });
  }

  async #finishWriting(linger: boolean): Promise<void> {
    await this.writer.flushed();
    if (this.link.finish) return void await Promise.race([this.link.finish(), this.closed]);
    if (!linger || !this.inputOpen || this.#released || this.link.closeWrite === undefined) return;
    const ended = (this.#inputEnd ??= deferred()).promise;
    // A stream that nobody reads never finishes closing.
    const over = Promise.race([this.link.closeWrite().then(() => ended), this.closed]);
    await within(LINGER_MS, over);
  }

  #stop(error: Error | undefined): void {
    if (!this.open) return;
    this.open = false;
    this.admission.stop();
    this.heartbeat.stop();
    this.setPaused(false);
    this.endpoint.channelEnded(this, error);
    this.#stopAwaitingPeer();
    for (const action of this.#waitingForRoom?.takeAll() ?? []) action();
  }

  async #release(cutOff?: Error): Promise<void> {
    if (this.#released) return;
    this.#released = true;
    this.writer.stop();
    this.#inputEnd?.resolve();
    await this.link.close();
    this.#closed.resolve(cutOff);
  }

  #lost(cause: unknown): Error {
    return transportError(`reach ${this.link.remoteAddress}`, cause, StreamClosedError);
  }
}
