/** A WebSocket as a link: any that has the standard's members, at either end. */

import { isArrayBuffer, isUint8Array, quote } from "../../../codec/internal.ts";
import {
  ConnectionRefusedError,
  LimitError,
  MalformedMessageError,
  StreamClosedError,
} from "../errors.ts";
import { deferred, delay, type EventBuffer, within } from "../internal.ts";
import type { Link, Receiver } from "../link.ts";
import type { WebSocketLike } from "../target.ts";

const [CONNECTING, OPEN, CLOSED] = [0, 1, 3];
/** A normal end, a page that was left, and a goodbye with no code. */
const CLEAN_CODES = [1000, 1001, 1005];
/** Only codes from 3000 on may be sent by every WebSocket. */
export const REFUSED_CODE = 4403;

/** A write waits while the socket holds more than this. The standard offers only polling. */
const HIGH_WATER = 1 << 20;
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
  readonly #socket: Socket;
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

  constructor(socket: Socket, remoteAddress: string, events: EventBuffer) {
    this.remoteAddress = remoteAddress;
    this.#socket = socket;
    this.#wasOpen = socket.readyState === OPEN;
    if (socket.pause && socket.resume) {
      this.setPaused = (paused) => paused ? socket.pause!() : socket.resume!();
    }
    if (this.#wasOpen) this.#opened.resolve();
    events.start((type, event) => this.#hear(type, event as SocketEvent));
    // Its close event may have come and gone before we were given it.
    if (socket.readyState === CLOSED) queueMicrotask(() => this.#hear("close", { code: 1006 }));
  }

  /** Rejects if the socket closes without having opened. */
  async opened(): Promise<void> {
    await this.#opened.promise;
    if (!this.#wasOpen) throw this.#ended!.error;
  }

  #hear(type: string, event: SocketEvent): void {
    if (type === "message") return this.#take(event.data);
    if (type === "open") this.#wasOpen = true;
    if (type === "error") this.#complaint = event.message ?? "";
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
    return new StreamClosedError(
      `The WebSocket closed with code ${code}${why && `: ${quote(why)}`}`,
      { data: [code, reason ?? ""] },
    );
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
    socket.send(bytes.slice());
    this.#sent += bytes.length;
    if (socket.bufferedAmount > HIGH_WATER) await this.#drainTo(this.#sent - HIGH_WATER);
  }

  flushed(): Promise<void> {
    return this.#drainTo(this.#sent);
  }

  /** Waits until the socket has passed on so many bytes in all. */
  async #drainTo(mark: number): Promise<void> {
    const { signal } = this.#polling;
    for (let poll = 0; this.#sent - this.#socket.bufferedAmount < mark && !signal.aborted; poll++) {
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
    if (refused) socket.close(REFUSED_CODE, "Refused");
    else socket.close();
    if (!await within(CUT_OFF_MS, this.#closed.promise)) socket.terminate?.();
  }
}
