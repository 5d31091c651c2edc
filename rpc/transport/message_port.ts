/** Message ports, and whatever posts messages as they do. */

import { isUint8Array } from "../../codec/internal.ts";
import { MalformedMessageError } from "./errors.ts";
import type { HeldEvents } from "./held_events.ts";
import { Gate, type Link, type Receiver } from "./link.ts";
import type { Port } from "./target.ts";

/** The most bytes that a writer may have unacknowledged. */
const WINDOW = 1 << 20;

/**
 * A port has no backpressure and, in most runtimes, no close event, so the link brings its own.
 * A message is bytes, a number that acknowledges so many bytes, or null for the end.
 */
class PortLink implements Link {
  readonly remoteAddress = "port:";
  readonly #port: Port;
  readonly #room = new Gate();
  #unacknowledged = 0;
  #unreported = 0;
  #paused = false;
  readonly #events: HeldEvents;

  constructor(port: Port, events: HeldEvents) {
    this.#events = events;
    this.#port = port;
  }

  start(receiver: Receiver): void {
    this.#events.start((type, event) => {
      if (type === "close") return receiver.end();
      const { data } = event as { data: unknown };
      if (isUint8Array(data)) {
        this.#unreported += data.length;
        receiver.data(data, data.length);
        this.#acknowledge();
      } else if (typeof data === "number") {
        this.#room.setPaused((this.#unacknowledged -= data) >= WINDOW);
      } else if (data === null) {
        receiver.end();
      } else {
        receiver.end(new MalformedMessageError("Cannot read a message of another port's user"));
      }
    });
    this.#port.start?.();
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#acknowledge();
  }

  #acknowledge(): void {
    if (this.#paused || this.#unreported < WINDOW / 4) return;
    this.#port.postMessage(this.#unreported, []);
    this.#unreported = 0;
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; at += WINDOW) {
      if (this.#room.opened !== undefined) await this.#room.opened;
      const piece = bytes.slice(at, at + WINDOW);
      this.#room.setPaused((this.#unacknowledged += piece.length) >= WINDOW);
      this.#port.postMessage(piece, []);
    }
  }

  close(): void {
    this.#events.stop();
    try {
      this.#port.postMessage(null, []);
      // Only a MessagePort has `start`. Closing a worker's scope would end the worker.
      if (this.#port.start) this.#port.close?.();
    } catch { /* Already closed. */ }
  }
}

export function dial(port: Port, _options: unknown, _signal: unknown, events?: HeldEvents): Link {
  return new PortLink(port, events!);
}
