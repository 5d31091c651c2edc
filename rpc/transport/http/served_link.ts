/** One POST as a link, at the server: its body is read whole, and what is written is the response. */

import { messageOf } from "../../../codec/internal.ts";
import { LimitError, StreamClosedError } from "../errors.ts";
import type { Receiver, ServedRequest } from "../link.ts";
import { concat } from "./dial.ts";
import type { Exchange, ResponseHeaders } from "./exchange.ts";
import { NOT_RUN } from "./media_types.ts";

/** A response that is ready at once goes in one piece, with its length, unless it is larger. */
const MAX_GATHERED = 64 << 10;
const RESOLVED = Promise.resolve();

/** Answers a request of which no call has run. */
export function decline(
  exchange: Exchange,
  status: number,
  headers: ResponseHeaders,
  reason: string,
): void {
  const all = { ...headers, "content-type": "text/plain; charset=utf-8" };
  exchange.respond(status, all, `${NOT_RUN}${reason}\n`);
}

export class ServedLink implements ServedRequest {
  readonly isRequest = true;
  readonly remoteAddress: string;
  readonly #exchange: Exchange;
  readonly #headers: ResponseHeaders;
  readonly #maxBody: number;
  #receiver: Receiver | undefined = undefined;
  #body: Uint8Array[] = [];
  #bodySize = 0;
  #isBodyWhole = false;
  #gathered: Uint8Array[] = [];
  #gatheredSize = 0;
  #state: "gathering" | "streaming" | "over" = "gathering";
  #isGone = false;

  constructor(exchange: Exchange, headers: ResponseHeaders, maxBody: number) {
    this.remoteAddress = exchange.remoteAddress;
    this.#exchange = exchange;
    this.#headers = headers;
    this.#maxBody = maxBody;
    exchange.onGone = () => {
      this.#isGone = true;
      this.#receiver?.end(this.#goneError());
    };
  }

  get request(): Request | undefined {
    return this.#exchange.request;
  }

  get certificate(): object | undefined {
    return this.#exchange.certificate;
  }

  #goneError(): Error {
    return new StreamClosedError(`The client at ${this.remoteAddress} has ended its request`);
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
  }

  async read(enough = Infinity): Promise<Uint8Array> {
    const declared = Number(this.#exchange.header("content-length"));
    while (!this.#isBodyWhole && this.#bodySize < enough && this.#state !== "over") {
      if (Math.max(declared, this.#bodySize) > this.#maxBody) {
        const reason = `its body is over maxQueuedBytes (${this.#maxBody})`;
        throw new LimitError(`Cannot serve ${this.remoteAddress}: ${reason}`);
      }
      const chunk = await this.#exchange.read().catch((cause) => {
        const text = `Cannot serve ${this.remoteAddress}: ${messageOf(cause)}`;
        throw new StreamClosedError(text, { cause });
      });
      if (chunk === undefined) this.#isBodyWhole = true;
      else this.#body.push(chunk);
      this.#bodySize += chunk?.length ?? 0;
    }
    if (this.#isGone) throw this.#goneError();
    const body = this.#body.length === 1 ? this.#body[0]! : concat(this.#body);
    this.#body = enough === Infinity ? [] : [body];
    return body;
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#state === "over") return RESOLVED;
    if (this.#state === "streaming") return this.#exchange.write(bytes.slice()) ?? RESOLVED;
    this.#gathered.push(bytes.slice());
    this.#gatheredSize += bytes.length;
    if (this.#gatheredSize > MAX_GATHERED && this.#isBodyWhole) this.stream();
    return RESOLVED;
  }

  stream(): void {
    if (this.#state !== "gathering") return;
    this.#state = "streaming";
    // Or else nginx, and middleware that compresses, would hold the items back.
    const unbuffered = { "cache-control": "no-store, no-transform", "x-accel-buffering": "no" };
    this.#exchange.begin({ ...this.#headers, ...unbuffered });
    for (const bytes of this.#gathered.splice(0)) this.#exchange.write(bytes);
  }

  end(): void {
    if (this.#state === "streaming") this.#exchange.end();
    if (this.#state === "gathering") {
      this.#exchange.respond(200, this.#headers, concat(this.#gathered));
    }
    this.#state = "over";
  }

  decline(status: number, reason: string): void {
    if (this.#state !== "gathering") return;
    this.#state = "over";
    decline(this.#exchange, status, this.#headers, reason);
  }

  refuse(): void {
    this.decline(401, "the server refused to authenticate this client");
  }

  close(): void {
    if (!this.#isBodyWhole || this.#receiver === undefined) {
      this.decline(503, "the server did not take the request");
    }
    if (this.#state === "streaming") this.#exchange.abort();
    if (this.#state === "gathering") {
      const headers = { ...this.#headers, "content-type": "text/plain; charset=utf-8" };
      this.#exchange.respond(500, headers, "The server broke the request off\n");
    }
    this.#state = "over";
  }
}
