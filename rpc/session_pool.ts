/** Shares one session for each address among all who ask. */

import { limitOption } from "../codec/internal.ts";
import { connect, type ConnectOptions } from "./connect.ts";
import { closeTimeout, endpointOf } from "./core/internal.ts";
import { type CloseOptions, LimitError, StreamClosedError, type UntypedApi } from "./core/mod.ts";
import type { RpcEndpoint } from "./rpc_endpoint.ts";
import type { Session } from "./session.ts";
import { Alarm, AsyncContext, timeoutOption } from "./transport/internal.ts";

/** Options for a {@linkcode SessionPool}, which are also those of its sessions. */
export interface SessionPoolOptions extends Omit<ConnectOptions, "signal"> {
  /** Closes a session after this many milliseconds unused, up to half as long again. Default: 60,000. */
  idleTimeout?: number;
  /** The most addresses at once. Beyond it, the longest idle makes way. Default: 1,000. */
  maxSessions?: number;
}

interface Entry {
  readonly ready: Promise<Session>;
  session?: Session;
  /** The checks in a row that found it unused, and its count of uses at the last. */
  idleChecks: number;
  uses: number;
}

/**
 * One session for each address, shared by all who ask, replaced when dead and closed when idle.
 * Ask for the session each time, and do not keep or close it.
 */
export class SessionPool implements AsyncDisposable {
  readonly #options: ConnectOptions;
  readonly #idleTimeout: number;
  readonly #maxSessions: number;
  /** In the order of their last use. */
  readonly #entries = new Map<string, Entry>();
  /** Sessions that have left the pool, and are draining. */
  readonly #retired = new Set<Entry>();
  readonly #closing = new AbortController();
  /** Sessions are shared, so none may keep the context of the first to ask for it. */
  readonly #context = new AsyncContext();
  #alarm: Alarm | undefined = undefined;

  /** Creates an empty pool. */
  constructor({ idleTimeout, maxSessions, ...options }: SessionPoolOptions = {}) {
    this.#idleTimeout = timeoutOption("idleTimeout", idleTimeout, 60_000);
    this.#maxSessions = limitOption("maxSessions", maxSessions, 1000);
    this.#options = { ...options, signal: this.#closing.signal };
  }

  /** The name of the class, which also keeps Vue from wrapping a pool in a proxy. */
  get [Symbol.toStringTag](): string {
    return "SessionPool";
  }

  /** The number of sessions that are open or connecting. */
  get size(): number {
    return this.#entries.size;
  }

  /** The session for an address. It connects if there is none that is alive. */
  async get<Api = UntypedApi>(address: string): Promise<Session<Api>> {
    this.#closing.signal.throwIfAborted();
    let entry = this.#entries.get(address);
    this.#entries.delete(address);
    if (entry === undefined || entry.session?.state === "closed") entry = this.#open(address);
    entry.idleChecks = 0;
    this.#entries.set(address, entry);
    this.#schedule();
    return await entry.ready as unknown as Session<Api>;
  }

  /** Drains every session. */
  async close(options?: CloseOptions): Promise<void> {
    const timeout = closeTimeout(options);
    this.#closing.abort(new StreamClosedError("Cannot connect: the pool is closed"));
    this.#alarm?.clear();
    for (const entry of this.#entries.values()) this.#retired.add(entry);
    this.#entries.clear();
    const drain = async ({ ready }: Entry) => (await ready).drain({ timeout });
    await Promise.allSettled([...this.#retired].map(drain));
    this.#retired.clear();
  }

  /** Closes the pool. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #open(address: string): Entry {
    if (this.#entries.size >= this.#maxSessions) {
      const idle = [...this.#entries].find(([, { session }]) => session && !isBusy(session));
      if (idle === undefined) {
        const reason = `maxSessions (${this.#maxSessions}) sessions are busy`;
        throw new LimitError(`Cannot connect to ${address}: ${reason}`);
      }
      this.#retire(...idle);
    }
    const ready = this.#context.run(() => connect(address, this.#options));
    const entry: Entry = { ready, idleChecks: 0, uses: 0 };
    const forget = () => this.#entries.get(address) === entry && this.#entries.delete(address);
    entry.ready.then((session) => (entry.session = session).closed).then(forget, forget);
    return entry;
  }

  #retire(address: string, entry: Entry): void {
    this.#entries.delete(address);
    this.#retired.add(entry);
    entry.session!.drain().then(() => this.#retired.delete(entry));
  }

  #schedule(): void {
    if (this.#entries.size === 0 || this.#alarm?.isCurrent) return;
    this.#alarm?.clear();
    this.#alarm = new Alarm(() => this.#sweep(), () => false).set(this.#idleTimeout / 2);
  }

  #sweep(): void {
    this.#alarm = undefined;
    for (const [address, entry] of this.#entries) {
      if (entry.session === undefined) continue;
      const { uses } = endpointOf(entry.session) as RpcEndpoint;
      if (uses !== entry.uses || isBusy(entry.session)) entry.idleChecks = 0;
      entry.uses = uses;
      if (++entry.idleChecks > 2) this.#retire(address, entry);
    }
    this.#schedule();
  }
}

function isBusy(session: Session): boolean {
  const { calls, channel } = endpointOf(session);
  return calls.size > 0 || channel?.isBusy === true;
}
