/** Gives a WebSocket of Bun's server, whose events go to shared handlers, the standard's shape. */

import type { Socket } from "./link.ts";

interface ServerWebSocket {
  send(bytes: Uint8Array): number;
  getBufferedAmount(): number;
  close(code?: number, reason?: string): void;
  terminate(): void;
}

/** It is its socket's `data`, by which the handlers find it. */
export class BunSocket implements Socket {
  binaryType = "";
  readyState = 0;
  #socket: ServerWebSocket | undefined = undefined;
  readonly #listeners = new Map<string, (event: unknown) => void>();

  get bufferedAmount(): number {
    return this.readyState === 1 ? this.#socket!.getBufferedAmount() : 0;
  }

  addEventListener(type: string, listener: (event: unknown) => void): void {
    this.#listeners.set(type, listener);
  }

  removeEventListener(type: string): void {
    this.#listeners.delete(type);
  }

  hear(type: string, socket: ServerWebSocket, event: unknown): void {
    this.#socket = socket;
    this.readyState = type === "close" ? 3 : 1;
    this.#listeners.get(type)?.(event);
  }

  send(bytes: Uint8Array): void {
    // Bun drops what exceeds its backpressureLimit, and the stream would go on with a hole.
    if (this.#socket!.send(bytes) === 0) throw new Error("Bun dropped a message");
  }

  close(code?: number, reason?: string): void {
    this.#socket?.close(code, reason);
  }

  terminate(): void {
    this.#socket?.terminate();
  }
}
