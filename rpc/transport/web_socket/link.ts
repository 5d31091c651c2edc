/** A WebSocket as a link: any that has the standard's members, at either end. */

import { isArrayBuffer, isUint8Array, quote } from "../../../codec/internal.ts";
import {
  ConnectionRefusedError,
  LimitError,
  MalformedMessageError,
  StreamClosedError,
} from "../errors.ts";
import { deferred, delay, type EventBuffer, messageWithoutSecrets, within } from "../internal.ts";
import type { Link, Receiver } from "../link.ts";
import type { WebSocketLike } from "../target.ts";
import type { TransportOptions } from "../transport.ts";

const CONNECTING = 0;
const OPEN = 1;
const CLOSED = 3;
/** A normal end, a page that was left, and a goodbye with no code. */
const CLEAN_CODES = [1000, 1001, 1005];
/** Only codes from 3000 on may be sent by every WebSocket. */
const REFUSED_CODE = 4403;
const TOO_LARGE_CODE = 1009;
/** What `ws`, Bun and Deno say when they drop a message for its size. */
const TOO_LARGE = /max payload size|too big message|frame too large/i;

/** Gateways allow a WebSocket message as little as 32 kB. */
const MAX_BATCH = 32_000;
/**
 * A write waits while the socket has more than this to send. The standard offers only polling, and
 * a hidden tab may get one timer a minute, so a client waits much later than a server.
 */
const SERVER_HIGH_WATER = 1 << 20;
const CLIENT_HIGH_WATER = 16 << 20;
const POLL_MS = 4;
const QUICK_POLLS = 4;
const nextTurn = (globalThis as { setImmediate?(action: unknown): void }).setImmediate;
/** How long a link that is cut off waits for the peer's goodbye. */
const CUT_OFF_MS = 250;
/** The most bytes to keep for a link that has not been admitted yet. */
const MAX_EARLY = 16 << 20;

/** With what the `ws` package and Bun have beyond the standard. */
export interface Socket extends WebSocketLike {
  pause?(): void;
  resume?(): void;
  terminate?(): void;
}

interface SocketEvent {
  data?: unknown;
  message?: string;
  code: number;
  reason?: string;
}

export class WebSocketLink implements Link {
  readonly remoteAddress: string;
  readonly setPaused: ((paused: boolean) => void) | undefined;
  maxBatch = MAX_BATCH;
  request: Request | undefined = undefined;
  certificate: object | undefined = undefined;
  readonly #socket: Socket;
  readonly #highWater: number;
  /** The most bytes in one WebSocket message. */
  readonly #maxSend: number;
  readonly #opened = deferred();
  readonly #closed = deferred();
  readonly #polling = new AbortController();
  #receiver: Receiver | undefined = undefined;
  #early: Uint8Array[] = [];
  #earlyBytes = 0;
  #sent = 0;
  #wasOpen: boolean;
  /** What the last error event said. The close event that follows says little. */
  #complaint = "";
  #ended: { error?: Error } | undefined = undefined;

  constructor(
    socket: Socket,
    remoteAddress: string,
    events: EventBuffer,
    options: TransportOptions,
  ) {
    this.remoteAddress = remoteAddress;
    this.#socket = socket;
    this.#highWater = options.accepting ? SERVER_HIGH_WATER : CLIENT_HIGH_WATER;
    // An RPC peer in another language may unpack each WebSocket message by itself.
    this.#maxSend = options.protocol === "bus" ? MAX_BATCH : Infinity;
    this.#wasOpen = socket.readyState === OPEN;
    if (socket.pause && socket.resume) {
      this.setPaused = (paused) => paused ? socket.pause!() : socket.resume!();
    }
    if (this.#wasOpen) this.#opened.resolve();
    events.start((type, event) => this.#hear(type, event as SocketEvent));
    // Its close event may have come and gone before we were given it.
    if (socket.readyState === CLOSED) queueMicrotask(() => this.#hear("close", { code: 1006 }));
  }

  get buffered(): number {
    return this.#socket.bufferedAmount;
  }

  /** Rejects if the socket closes without having opened. */
  async opened(): Promise<void> {
    await this.#opened.promise;
    if (!this.#wasOpen) throw this.#ended!.error;
  }

  #hear(type: string, event: SocketEvent): void {
    if (type === "message") return this.#take(event.data);
    if (type === "open") this.#wasOpen = true;
    if (type === "error") {
      this.#complaint = messageWithoutSecrets(event.message ?? "", this.#socket.url ?? "");
    }
    // Some runtimes send no close event after a failure to open.
    if (type === "close" || (type === "error" && !this.#wasOpen)) {
      this.#end(this.#errorOf(event));
      this.#polling.abort();
      this.#closed.resolve();
    }
    this.#opened.resolve();
  }

  #take(data: unknown): void {
    if (this.#ended) return;
    const bytes = isArrayBuffer(data) ? new Uint8Array(data) : data;
    if (!isUint8Array(bytes)) {
      this.#end(new MalformedMessageError("Cannot read a text frame: send binary ones"));
    } else if (this.#receiver) {
      this.#receiver.data(bytes, bytes.length);
    } else if ((this.#earlyBytes += bytes.length + 256) <= MAX_EARLY) {
      this.#early.push(bytes);
    } else {
      this.#end(new LimitError(`Cannot serve ${this.remoteAddress}: it sent too much unadmitted`));
    }
  }

  #errorOf({ code, reason }: SocketEvent): Error | undefined {
    if (!this.#wasOpen) {
      const why = this.#complaint || "the WebSocket did not open";
      return new ConnectionRefusedError(`Cannot connect to ${this.remoteAddress}: ${why}`);
    }
    if (CLEAN_CODES.includes(code)) return undefined;
    const why = reason || this.#complaint;
    const data = [code, reason ?? ""];
    if (TOO_LARGE.test(this.#complaint) || (code === 1006 && TOO_LARGE.test(why))) {
      const limits = "maxMessageBytes, or the WebSocket's own limit, such as maxPayload";
      const text = `Cannot read from ${this.remoteAddress}: a message is larger than ${limits}`;
      return new LimitError(text, { data });
    }
    let text = `The WebSocket closed with code ${code}`;
    if (why) text += `: ${quote(why)}`;
    if (code === TOO_LARGE_CODE) text += " (a message is over a limit, such as maxPayload)";
    return new StreamClosedError(text, { data });
  }

  #end(error: Error | undefined): void {
    if (this.#ended) return;
    this.#ended = { error };
    this.#receiver?.end(error);
  }

  start(receiver: Receiver): void {
    queueMicrotask(() => {
      this.setPaused?.(false);
      for (const bytes of this.#early.splice(0)) receiver.data(bytes, bytes.length);
      this.#receiver = receiver;
      if (this.#ended) receiver.end(this.#ended.error);
    });
  }

  async write(bytes: Uint8Array): Promise<void> {
    const socket = this.#socket;
    if (socket.readyState === CONNECTING) await this.#opened.promise;
    if (socket.readyState !== OPEN) {
      // The close event has the reason, and messages may come before it.
      await within(CUT_OFF_MS, this.#closed.promise);
      throw this.#ended?.error ?? new StreamClosedError("The WebSocket is closed");
    }
    for (let at = 0; at < bytes.length; at += this.#maxSend) {
      socket.send(bytes.slice(at, at + this.#maxSend));
    }
    this.#sent += bytes.length;
    if (this.buffered > this.#highWater) await this.#drainTo(this.#sent - this.#highWater);
  }

  flushed(): Promise<void> {
    return this.#drainTo(this.#sent);
  }

  /** Waits until the socket has passed on so many bytes in all. */
  async #drainTo(mark: number): Promise<void> {
    const { signal } = this.#polling;
    for (let poll = 0; this.#sent - this.buffered < mark && !signal.aborted; poll++) {
      // Mostly one turn of the loop is enough, and a timer would take a millisecond.
      if (poll < QUICK_POLLS && nextTurn) await new Promise((resolve) => nextTurn(resolve));
      else await delay(POLL_MS, signal);
    }
  }

  /** The peer answers our goodbye only after it has read all that came before. */
  async finish(): Promise<void> {
    await this.#opened.promise;
    await this.flushed();
    this.#socket.close(1000);
    await this.#closed.promise;
  }

  async close(): Promise<void> {
    const socket = this.#socket;
    const refused = this.#receiver === undefined;
    this.#ended ??= {};
    this.#polling.abort();
    if (socket.readyState === CONNECTING) await within(CUT_OFF_MS, this.#opened.promise);
    this.setPaused?.(false);
    try {
      if (refused) socket.close(REFUSED_CODE, "Refused");
      else socket.close();
    } catch { /* Some sockets refuse to be closed twice. */ }
    if (!await within(CUT_OFF_MS, this.#closed.promise)) socket.terminate?.();
  }
}
