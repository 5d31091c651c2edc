/** The exchange of a handler for `node:http`. It makes none of the web's objects, which are slow there. */

import type { IncomingMessage, ServerResponse } from "node:http";
import { isUint8Array } from "../../../codec/internal.ts";
import { Gate } from "../link.ts";
import { addressOf, certificateOf, standardRequest } from "../routing/requests.ts";
import type { Exchange, ResponseHeaders } from "./exchange.ts";

export class NodeExchange implements Exchange {
  readonly method: string;
  readonly remoteAddress: string;
  onGone: (() => void) | undefined = undefined;
  readonly #incoming: IncomingMessage & { body?: unknown };
  readonly #response: ServerResponse;
  readonly #room = new Gate();
  #request: Request | undefined = undefined;
  /** Ends a wait for the request's body. */
  #wake: (() => void) | undefined = undefined;
  readonly #onInput = (): void => this.#wake?.();
  /** Whether a framework has read the body before us. */
  #wasRead: boolean;
  #hasEnded = false;

  constructor(incoming: IncomingMessage, response: ServerResponse) {
    this.method = incoming.method!;
    this.remoteAddress = addressOf(incoming, "http");
    this.#incoming = incoming;
    this.#response = response;
    this.#wasRead = incoming.readableEnded;
    incoming.on("readable", this.#onInput).on("end", this.#onInput);
    response.on("close", () => {
      this.#room.setPaused(false);
      this.#onInput();
      if (!this.#hasEnded) this.onGone?.();
    });
  }

  get host(): string {
    return this.header("host") ?? this.header(":authority") ?? "";
  }

  get request(): Request | undefined {
    return this.#request ??= standardRequest(this.#incoming);
  }

  get certificate(): object | undefined {
    return certificateOf(this.#incoming);
  }

  header(name: string): string | null {
    return this.#incoming.headers[name]?.toString() ?? null;
  }

  async read(): Promise<Uint8Array | undefined> {
    const incoming = this.#incoming;
    if (this.#wasRead) {
      this.#wasRead = false;
      if (isUint8Array(incoming.body)) return incoming.body;
      throw new TypeError("its body has been read: put server.handle before the body parser");
    }
    while (true) {
      const chunk = incoming.read();
      if (chunk !== null) return chunk;
      // The event `end` comes later, and a request that a framework has made up may have only that.
      if (incoming.complete || incoming.readableEnded) return undefined;
      if (incoming.destroyed) throw new Error("the client has gone");
      await new Promise<void>((resolve) => this.#wake = resolve);
    }
  }

  respond(status: number, headers: ResponseHeaders, body?: Uint8Array | string): void {
    this.#setHead(status, headers);
    this.#hasEnded = true;
    this.#response.end(body);
    // A client may not look at the response until the rest of its body has been taken.
    this.#incoming.off("readable", this.#onInput).resume();
  }

  begin(headers: ResponseHeaders): void {
    this.#setHead(200, headers);
    this.#response.on("drain", () => this.#room.setPaused(false)).flushHeaders();
  }

  #setHead(status: number, headers: ResponseHeaders): void {
    this.#response.statusCode = status;
    for (const name in headers) this.#response.setHeader(name, headers[name]!);
  }

  write(bytes: Uint8Array): Promise<void> | undefined {
    this.#room.setPaused(!this.#response.write(bytes) && !this.#response.destroyed);
    return this.#room.opened;
  }

  end(): void {
    this.#hasEnded = true;
    this.#response.end();
  }

  abort(): void {
    this.#hasEnded = true;
    this.#response.destroy();
  }
}
