/** The calls that await an answer, with one timer for all deadlines and one listener a signal. */

import { quote } from "../../codec/internal.ts";
import { Alarm } from "../transport/internal.ts";
import { LimitError } from "../transport/mod.ts";
import { TimeoutError } from "./errors.ts";
import { IdTable } from "./id_table.ts";
import type { OutgoingCall } from "./outgoing_call.ts";
import { checkSignal } from "./settings.ts";

export class PendingCalls<C extends Omit<OutgoingCall, "send">> {
  /** The id to try next. */
  nextId: number;
  readonly #calls = new IdTable<C>();
  readonly #step: number;
  readonly #limit: number;
  readonly #onRemoved: (call: object) => void;
  #watched: Map<AbortSignal, { calls: IdTable<C>; listener: () => void }> | undefined = undefined;
  #alarm: Alarm | undefined = undefined;
  #alarmAt = Infinity;

  constructor(
    firstId: number,
    step: number,
    limit: number,
    onRemoved: (call: object) => void,
  ) {
    this.nextId = firstId;
    this.#step = step;
    this.#limit = limit;
    this.#onRemoved = onRemoved;
  }

  get size(): number {
    return this.#calls.size;
  }

  /** Gives the call an id, and starts its clock. */
  add(call: C): void {
    const calls = this.#calls;
    if (call.signal !== undefined) checkSignal(call.signal);
    if (calls.size >= this.#limit) {
      const reason = `maxPendingCalls (${this.#limit}) calls are unanswered`;
      throw new LimitError(`Cannot call ${quote(call.method)}: ${reason}`);
    }
    // Ids wrap at 32 bits. The bus keeps 0 for its greeting, so it is never used.
    let id = this.nextId;
    while (id === 0 || calls.get(id) !== undefined) id = id + this.#step >>> 0;
    this.nextId = id + this.#step >>> 0;
    calls.add(call.id = id, call);
    this.restartClock(call);
    if (call.signal !== undefined) this.#watch(call, call.signal);
  }

  restartClock(call: C): void {
    if (call.timeout === Infinity) return;
    call.deadline = performance.now() + call.timeout;
    // `isCurrent` is slow on Deno, so of many calls in flight only some ask.
    const asks = this.#calls.size <= 16 || (call.id & 63) < 2;
    if (call.deadline < this.#alarmAt || (asks && !this.#alarm!.isCurrent)) {
      this.#arm(Math.min(call.deadline, this.#alarmAt));
    }
  }

  get(id: number): C | undefined {
    return this.#calls.get(id);
  }

  /** Oldest first. */
  values(): C[] {
    return this.#calls.values();
  }

  has(call: C): boolean {
    return this.#calls.get(call.id) === call;
  }

  remove(call: C): void {
    this.#calls.delete(call.id);
    if (call.signal !== undefined) this.#unwatch(call, call.signal);
    this.#onRemoved(call);
  }

  fail(call: C, error: unknown): void {
    if (!this.has(call)) return;
    this.remove(call);
    call.fail(error);
  }

  /** Fails all calls, or those that `filter` picks. */
  failAll(errorFor: (call: C) => unknown, filter: (call: C) => boolean = () => true): void {
    for (const call of this.values()) {
      if (filter(call)) this.fail(call, errorFor(call));
    }
    if (this.#calls.size === 0) this.#arm(Infinity);
  }

  /**
   * The alarm outlives the call that set it, so that a run of calls sets it only once. One that
   * was set on a test's fake timers would never ring, and so is replaced.
   */
  #arm(at: number): void {
    this.#alarm?.clear();
    this.#alarmAt = at;
    this.#alarm = new Alarm((now) => this.#expire(now), (now) => this.#hasOverdue(now));
    this.#alarm.set(at - performance.now());
  }

  #hasOverdue(now: number): boolean {
    return this.values().some((call) => call.deadline <= now);
  }

  /** `now` is when the alarm woke. A call that fell due since then gets an alarm of its own. */
  #expire(now: number): void {
    let next = Infinity;
    this.#alarmAt = Infinity;
    for (const call of this.#calls.values()) {
      if (call.deadline > now) {
        next = Math.min(next, call.deadline);
      } else {
        const text = `Cannot finish ${quote(call.method)}: no answer in ${call.timeout} ms`;
        this.fail(call, new TimeoutError(text));
      }
    }
    // A failure may have closed the connection, and with it the calls seen before.
    if (this.#calls.size === 0) return this.#arm(Infinity);
    // The more calls there are, the less often all of them are looked through.
    this.#arm(Math.min(Math.max(next, now + this.#calls.size / 2000), this.#alarmAt));
  }

  #watch(call: C, signal: AbortSignal): void {
    let watch = (this.#watched ??= new Map()).get(signal);
    if (watch === undefined) {
      const calls = new IdTable<C>();
      const listener = () => calls.values().forEach((each) => this.fail(each, signal.reason));
      watch = { calls, listener };
      this.#watched.set(signal, watch);
      signal.addEventListener("abort", watch.listener);
    }
    watch.calls.add(call.id, call);
  }

  #unwatch(call: C, signal: AbortSignal): void {
    const watch = this.#watched!.get(signal)!;
    watch.calls.delete(call.id);
    if (watch.calls.size > 0) return;
    signal.removeEventListener("abort", watch.listener);
    this.#watched!.delete(signal);
  }
}
