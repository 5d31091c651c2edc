/** Ends a channel whose peer has gone silent, and shows life to a peer that watches for the same. */

import { Alarm } from "../transport/internal.ts";
import { StreamClosedError } from "../transport/mod.ts";
import type { Channel } from "./channel.ts";
import type { HeartbeatOptions } from "./options.ts";

/** The method that a ping calls. Any peer but packbus lacks it, and its error is answer enough. */
export const PING = "packbus.ping";

/** The checks in an interval, and again in a timeout. A stuck loop of ours costs the peer only one. */
const CHECKS = 4;
/** However impatient a peer is, this is the least time between two pongs that it did not ask for. */
const MIN_PONG_MS = 10;

/** Neither message is a call in flight or counts against a cap. */
export interface Pinging {
  /** Asks for an answer, and says how many milliseconds of silence we bear. */
  ping(patience: number): void;
  pong(): void;
}

export type Pace = Required<HeartbeatOptions>;

export function paceOf(option: HeartbeatOptions | boolean = false): Pace | undefined {
  if (option === false) return undefined;
  const { interval = 10_000, timeout = 20_000 } = Object(option);
  const isValid = (option === true || Object(option) === option) &&
    [interval, timeout].every((ms) => Number.isFinite(ms) && ms > 0);
  if (isValid) return { interval, timeout };
  throw new RangeError(
    "Cannot use heartbeat: give a boolean, or { interval, timeout } in finite milliseconds above 0",
  );
}

export class Heartbeat {
  readonly #channel: Channel & Pinging;
  readonly #pace: Pace | undefined;
  #watch: Alarm | undefined = undefined;
  #reassurance: Alarm | undefined = undefined;
  #isIntroduced: boolean;

  constructor(channel: Channel & Pinging, pace: Pace | undefined) {
    this.#channel = channel;
    this.#pace = pace;
    this.#isIntroduced = pace === undefined;
    if (pace !== undefined) this.#startWatching(pace);
  }

  /** Tells the peer our patience, before we send what may keep it from reading a later ping. */
  introduce(): void {
    if (!this.#isIntroduced) this.#ping();
  }

  #ping(): void {
    const { interval, timeout } = this.#pace!;
    this.#channel.ping(interval + timeout);
    this.#isIntroduced = true;
  }

  #startWatching({ interval, timeout }: Pace): void {
    const channel = this.#channel;
    const { writer, link } = channel;
    let [silent, traffic, written, queued] = [0, 0, 0, 0];
    this.#watch = new Alarm(() => {
      // A peer that has stopped writing cannot answer, and has a deadline of its own.
      if (!channel.inputOpen) return;
      // The system takes some bytes even for a dead peer, but only a live one works off a backlog.
      const isTaking = writer.written > written && writer.written < written + queued;
      // While we do not read, we cannot hear. If the reason is that the peer does not, it is silent.
      const isDeaf = channel.paused && !channel.congested;
      silent = channel.traffic !== traffic || isTaking || isDeaf ? 0 : silent + 1;
      ({ traffic } = channel);
      ({ written, queued } = writer);
      try {
        if (silent === 2 * CHECKS) {
          const reason = `it did not answer a heartbeat in ${timeout} ms`;
          throw new StreamClosedError(`Cannot reach ${link.remoteAddress}: ${reason}`);
        }
        // A datagram may be lost.
        if (silent === CHECKS || (silent > CHECKS && link.maxDatagram)) this.#ping();
        this.#watch!.set((silent < CHECKS ? interval : timeout) / CHECKS);
      } catch (error) {
        channel.fail(error as Error);
      }
    }).set(interval / CHECKS);
  }

  /**
   * Answers a ping. The peer's next one may wait behind a long message, or unread while we hold the
   * peer back, so from now on it gets pongs unasked at such times.
   */
  pinged(patience: unknown): void {
    const channel = this.#channel;
    const { writer } = channel;
    // What is on its way says as much, and so pongs cannot pile up.
    const pong = () => writer.queued === 0 && channel.pong();
    pong();
    const ms = typeof patience === "bigint" ? Number(patience) : patience;
    if (this.#reassurance !== undefined || typeof ms !== "number" || !(ms > 0)) return;
    const period = Math.max(ms / CHECKS, MIN_PONG_MS);
    let [traffic, written] = [channel.traffic, writer.written];
    this.#reassurance = new Alarm(() => {
      if (!channel.inputOpen) return;
      if (writer.written === written && (channel.paused || channel.traffic !== traffic)) pong();
      [traffic, written] = [channel.traffic, writer.written];
      this.#reassurance!.set(period);
    }).set(period);
  }

  stop(): void {
    this.#watch?.clear();
    this.#reassurance?.clear();
  }
}
