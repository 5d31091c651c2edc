/** Ends a channel whose peer has gone silent, and shows life to a peer that watches for the same. */

import { Alarm } from "../transport/internal.ts";
import { StreamClosedError } from "../transport/mod.ts";
import type { Channel } from "./channel.ts";
import type { HeartbeatOptions } from "./options.ts";

/** The method that a ping calls. Any peer but packbus lacks it, and its error is answer enough. */
export const PING = "packbus.ping";

/** How often we look for signs of life in an interval, and again in a timeout. */
const CHECKS = 4;
/** However impatient a peer is, this is the least time between two pongs that it did not ask for. */
const MIN_PONG_MS = 10;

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
  readonly #channel: Channel;
  readonly #pace: Pace | undefined;
  #watch: Alarm | undefined = undefined;
  #pongTimer: Alarm | undefined = undefined;
  #isIntroduced: boolean;

  constructor(channel: Channel, pace: Pace | undefined) {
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

  /** It goes by elapsed time, since a hidden tab may run its timers only once a minute. */
  #startWatching({ interval, timeout }: Pace): void {
    const channel = this.#channel;
    const { writer, link } = channel;
    let last = { at: performance.now(), traffic: 0, written: 0, queued: 0 };
    let aliveAt = last.at;
    /** When the ping went that is still unanswered. */
    let pingedAt = Infinity;

    const written = () => writer.written - (link.buffered ?? 0);
    const showsLife = () => {
      // The system takes some bytes even for a dead peer, but only a live one works off a backlog.
      const isTaking = written() > last.written && written() < last.written + last.queued;
      // While we do not read, we cannot hear. If the reason is that the peer does not, it is silent.
      const isDeaf = channel.paused && !channel.congested;
      return channel.traffic !== last.traffic || isTaking || isDeaf;
    };
    const isDead = (now: number) => now - pingedAt >= timeout && !showsLife();
    const check = (wokeAt: number) => {
      if (isDead(wokeAt)) {
        const reason = `it did not answer a heartbeat in ${timeout} ms`;
        throw new StreamClosedError(`Cannot reach ${link.remoteAddress}: ${reason}`);
      }
      const now = performance.now();
      if (showsLife()) {
        // After a long gap, the sign of life may be as old as the gap.
        aliveAt = now - last.at >= interval ? last.at : now;
        pingedAt = Infinity;
      }
      const queued = writer.queued + (link.buffered ?? 0);
      last = { at: now, traffic: channel.traffic, written: written(), queued };
      const untilPing = aliveAt + interval - now;
      if (untilPing > 0) return this.#watch!.set(Math.min(interval / CHECKS, untilPing));
      // A datagram may be lost.
      if (pingedAt === Infinity || link.maxDatagram) this.#ping();
      pingedAt = Math.min(pingedAt, now);
      this.#watch!.set(Math.min(timeout / CHECKS, pingedAt + timeout - now));
    };
    this.#watch = new Alarm((wokeAt) => {
      try {
        // A peer that has stopped writing cannot answer, and has a deadline of its own.
        if (channel.inputOpen) check(wokeAt);
      } catch (error) {
        channel.fail(error as Error);
      }
    }, isDead).set(interval / CHECKS);
  }

  /**
   * Answers a ping. The peer's next one may wait behind a long message, or unread while we have
   * paused reading, so from now on it gets pongs unasked at such times.
   */
  pinged(patience: unknown): void {
    const channel = this.#channel;
    const { writer } = channel;
    // What is on its way says as much, and so pongs cannot pile up.
    const pong = () => writer.queued === 0 && channel.pong();
    pong();
    const ms = typeof patience === "bigint" ? Number(patience) : patience;
    if (this.#pongTimer !== undefined || typeof ms !== "number" || !(ms > 0)) return;
    const period = Math.max(ms / CHECKS, MIN_PONG_MS);
    let [traffic, written] = [channel.traffic, writer.written];
    this.#pongTimer = new Alarm(() => {
      if (!channel.inputOpen) return;
      const mayMissPing = channel.paused || channel.link.isRequest || channel.traffic !== traffic;
      if (writer.written === written && mayMissPing) pong();
      [traffic, written] = [channel.traffic, writer.written];
      this.#pongTimer!.set(period);
    }, () => false).set(period);
  }

  stop(): void {
    this.#watch?.clear();
    this.#pongTimer?.clear();
  }
}
