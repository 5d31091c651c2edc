/** The exchange of a handler that takes a `Request` and gives a `Response`. */

import { StreamClosedError } from "../errors.ts";
import { deferred, delay, isWorkerd, type Timer } from "../internal.ts";
import { Gate } from "../link.ts";
import type { RequestContext } from "../target.ts";
import type { Exchange, ResponseHeaders } from "./exchange.ts";

const HIGH_WATER = 64 << 10;
/** How long a Worker's handlers get to clean up, once their client has gone. */
const CLEAN_UP_MS = 10_000;

export class FetchExchange implements Exchange {
  readonly method: string;
  readonly remoteAddress: string;
  readonly response = deferred<Response>();
  onGone: (() => void) | undefined = undefined;
  readonly #request: Request;
  readonly #context: RequestContext | undefined;
  readonly #room = new Gate();
  #keepAlive: Timer | undefined = undefined;
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined = undefined;
  /** Present while the response's body is open. */
  #body: ReadableStreamDefaultController<Uint8Array> | undefined = undefined;

  constructor(request: Request, remoteAddress: string, context: RequestContext | undefined) {
    this.#context = context;
    this.method = request.method;
    this.remoteAddress = remoteAddress;
    this.#request = request;
  }

  get host(): string {
    return new URL(this.#request.url).host;
  }

  get request(): Request {
    return this.#request;
  }

  header(name: string): string | null {
    return this.#request.headers.get(name);
  }

  async read(): Promise<Uint8Array | undefined> {
    this.#reader ??= this.#request.body?.getReader();
    return (await this.#reader?.read())?.value;
  }

  respond(status: number, headers: ResponseHeaders, body?: Uint8Array<ArrayBuffer> | string): void {
    this.response.resolve(new Response(body, { status, headers }));
    if (status !== 200) this.#reader?.cancel().catch(() => {});
  }

  begin(headers: ResponseHeaders): void {
    const source: UnderlyingDefaultSource<Uint8Array> = {
      start: (controller) => void (this.#body = controller),
      pull: () => this.#room.setPaused(false),
      cancel: () => {
        this.#stop();
        this.#context?.waitUntil?.(delay(CLEAN_UP_MS));
        this.onGone?.();
      },
    };
    // Without a timer, workerd takes a quiet response for a hung one, and drops it without a word.
    if (isWorkerd) this.#keepAlive = setInterval(() => {}, CLEAN_UP_MS);
    const strategy = { highWaterMark: HIGH_WATER, size: (chunk: Uint8Array) => chunk.length };
    this.response.resolve(new Response(new ReadableStream(source, strategy), { headers }));
  }

  write(bytes: Uint8Array): Promise<void> | undefined {
    const body = this.#body;
    if (body === undefined) return;
    body.enqueue(bytes);
    this.#room.setPaused(body.desiredSize! <= 0);
    return this.#room.opened;
  }

  end(): void {
    this.#body?.close();
    this.#stop();
  }

  abort(): void {
    this.#body?.error(new StreamClosedError("The response was broken off"));
    this.#stop();
  }

  #stop(): void {
    clearInterval(this.#keepAlive);
    this.#body = undefined;
    this.#room.setPaused(false);
  }
}
