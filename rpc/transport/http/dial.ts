/** One POST as a link, at the client: it gathers what is written, sends it, and reads the response. */

import { decodeLeniently, kindOf, messageOf, quote } from "../../../codec/internal.ts";
import { AddressError, HttpError, StreamClosedError } from "../errors.ts";
import { messageWithoutSecrets, transportError, withoutSecrets } from "../internal.ts";
import { type ClientRequest, Gate, type Receiver } from "../link.ts";
import { formatAddress, parseHost } from "../routing/address.ts";
import { refuse } from "../routing/route.ts";
import type { TransportOptions } from "../transport.ts";
import { MEDIA_TYPES, NOT_RUN } from "./media_types.ts";

const SHOWN_BYTES = 300;

/** Ready for a redirect, Node's `fetch` splits the body in two, at a fifth of a request's cost. */
const NO_REDIRECT = { redirect: "error", window: null } as const;

/** Other runtimes imitate Node's `process`, but have a `navigator` with a name of their own. */
function isNodeFetch(): boolean {
  const { process } = globalThis as { process?: { versions?: { undici?: string } } };
  const agent = globalThis.navigator?.userAgent ?? "Node.js";
  return Boolean(process?.versions?.undici) && agent.startsWith("Node.js");
}

export function dial(text: string, options: TransportOptions): ClientRequest {
  const name = withoutSecrets(text);
  const { fetch, tls } = options;
  if (fetch && typeof fetch !== "function") {
    throw new AddressError(`Cannot use ${kindOf(fetch)} as fetch: give a function`);
  }
  if (tls && /^https/i.test(text)) refuse("tls", name);
  return new PostLink(formatAddress(parseHost(text)), name, options);
}

class PostLink extends Gate implements ClientRequest {
  readonly isRequest = true;
  readonly remoteAddress: string;
  onWrite: ClientRequest["onWrite"] = undefined;
  readonly #url: string;
  readonly #options: TransportOptions;
  #receiver!: Receiver;
  #parts: Uint8Array[] = [];
  /** Present while the request is under way. */
  #aborter: AbortController | undefined = undefined;

  constructor(url: string, name: string, options: TransportOptions) {
    super();
    this.remoteAddress = name;
    this.#url = url;
    this.#options = options;
  }

  next(): ClientRequest {
    return new PostLink(this.#url, this.remoteAddress, this.#options);
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.onWrite) {
      this.#parts.push(bytes.slice());
      this.onWrite(this.#receiver, bytes.length);
    }
    return Promise.resolve();
  }

  async send(first: Uint8Array | undefined, onResponse: () => void): Promise<void> {
    const { fetch = globalThis.fetch, protocol } = this.#options;
    const type = MEDIA_TYPES[protocol];
    if (!this.onWrite) throw new StreamClosedError("Cannot send a request: it was closed first");
    const body = concat(first ? [first, ...this.#parts] : this.#parts);
    const { signal } = this.#aborter = new AbortController();
    let response: Response | undefined;
    this.#parts = [];
    this.onWrite = undefined;
    try {
      const init = { method: "POST", headers: { "content-type": type }, signal };
      const post = async (more: RequestInit) => await fetch(this.#url, { ...init, ...more });
      const direct = this.#options.fetch || !isNodeFetch() ? { body } : { body, ...NO_REDIRECT };
      response = await post(direct).catch((error) => {
        // Node 20 can follow a redirect only with a Blob, which is slower.
        if (!/unexpected redirect|detached ArrayBuffer/.test(error?.cause?.message)) throw error;
        return post({ body: new Blob([body]) });
      });
      const reader = response.body?.getReader();
      if (!response.ok || !response.headers.get("content-type")?.startsWith(type)) {
        const start = await reader?.read().catch(() => {});
        reader?.cancel().catch(() => {});
        throw this.#statusError(response, start?.value);
      }
      onResponse();
      while (reader) {
        const { done, value } = await reader.read();
        if (done) break;
        // The user's own `fetch` may know nothing of signals.
        if (signal.aborted) return await reader.cancel();
        this.#receiver.data(value, value.length);
        if (this.opened) await this.opened;
      }
    } catch (error) {
      throw error instanceof HttpError ? error : this.#failure(error, response !== undefined);
    } finally {
      this.#aborter = undefined;
    }
  }

  #statusError({ status, headers }: Response, start = new Uint8Array()): HttpError {
    const type = headers.get("content-type") ?? "no content type";
    const isText = type.startsWith("text/plain");
    const text = isText ? decodeLeniently(start.subarray(0, SHOWN_BYTES)).trim() : type;
    const isOurs = text.startsWith(NOT_RUN);
    const mayHaveRun = !isOurs && (status < 400 || status >= 500);
    const answer = `status ${status} (${isOurs ? text.slice(NOT_RUN.length) : quote(text)})`;
    const verdict = mayHaveRun ? "may have run" : "did not run";
    const message = `Cannot call ${this.remoteAddress}: ${answer}. The call ${verdict}`;
    return new HttpError(message, { data: [status, mayHaveRun] });
  }

  /** A runtime's error may quote the whole address, so only a copy without the query is passed on. */
  #failure(error: unknown, hasResponse: boolean): Error {
    // Node says only "fetch failed", and has the reason in the cause.
    const { cause = error } = Object(error);
    const copy = new Error(messageWithoutSecrets(messageOf(cause), this.#url));
    Object.assign(copy, { name: Object(cause).name, code: Object(cause).code });
    const action = `${hasResponse ? "read the whole response of" : "reach"} ${this.remoteAddress}`;
    return transportError(action, copy, StreamClosedError);
  }

  close(): void {
    this.onWrite = undefined;
    this.#aborter?.abort();
    this.setPaused(false);
  }
}

export function concat(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
