/**
 * Links to another page's window. The two meet by `postMessage`, and then talk over a port of their
 * own, so that a page's other listeners see only those few messages, each with the key `packbus`.
 */

import { AddressError, StreamClosedError } from "../errors.ts";
import type { Link } from "../link.ts";
import { bufferPort } from "../routing/web_rows.ts";
import type { Port, TransportTarget, WindowLike } from "../target.ts";
import type { Acceptor, Listener, Ports, Row } from "../transport.ts";

/** Nothing tells of a frame that is removed, so a link looks this often. */
const WATCH_MS = 250;

/**
 * A dialler says "dialling" as it starts. A listener says "listening" as it starts, and in answer to
 * that. The dialler then says "connect", with a port.
 */
type Word = "dialling" | "listening" | "connect";

/** Hears a word, the id of the page that said it, and the port that came with it. */
type Hear = (word: Word, page: unknown, port: Port | undefined) => void;

/** Tells this page from the next in its window. It is a global, for all copies of packbus there. */
const PAGE_ID: unique symbol = /* @__PURE__ */ Symbol.for("packbus.page");

/**
 * A target for the page in another window: a frame's `contentWindow`, `parent`, `opener` or what
 * `open` gave. It talks only to a page of `origin`, such as `"https://example.com"`. One of the two
 * pages listens and the other connects, and either may start first.
 */
export function frame(window: WindowLike | null, options: { origin: string }): TransportTarget {
  if (typeof window?.postMessage !== "function") {
    throw new AddressError(
      "Cannot use frame: give a window. An iframe has one once it is in a page",
    );
  }
  const peer = new PeerWindow(window, originOf(options?.origin));
  const row: Row = {
    dials: ["reconnect"],
    listens: [],
    load: () => ({
      dial: async (_, { transports }, signal) => peer.dial(await transports.loadPorts(), signal),
      listen: async (_, { transports }, acceptor) =>
        peer.listen(await transports.loadPorts(), acceptor),
    }),
  };
  return { address: peer.address, "~transport": row };
}

/** A sandboxed frame's origin is "null". */
function originOf(given: unknown): string {
  if (given === "null") return given;
  if (typeof given === "string" && /^[\w+.-]+:\/\/[^/*]+(\/|$)/.test(given)) {
    try {
      const { protocol, host } = new URL(given);
      return `${protocol}//${host}`;
    } catch { /* It is refused below. */ }
  }
  throw new AddressError(
    `Cannot use frame: give the other page's origin, as in { origin: "https://example.com" }`,
  );
}

class PeerWindow {
  readonly address: string;
  readonly #window: WindowLike;
  readonly #origin: string;

  constructor(window: WindowLike, origin: string) {
    this.address = `frame:${origin}`;
    this.#window = window;
    this.#origin = origin;
  }

  dial(ports: Ports, signal: AbortSignal): Promise<Link> {
    return new Promise((resolve) => {
      signal.throwIfAborted();
      if (this.#window.closed) {
        throw new AddressError(`Cannot connect to ${this.address}: its window has closed`);
      }
      const stop = this.#hear((word, page) => {
        if (word !== "listening") return;
        stop();
        const { port1, port2 } = new MessageChannel();
        this.#say("connect", port2);
        resolve(this.#link(ports, port1, page));
      });
      signal.addEventListener("abort", stop);
      this.#say("dialling");
    });
  }

  listen(ports: Ports, acceptor: Acceptor): Listener {
    const stop = this.#hear((word, page, port) => {
      if (word === "dialling") this.#say("listening");
      if (word === "connect" && port) acceptor.accept(this.#link(ports, port, page));
    });
    this.#say("listening");
    return { address: this.address, stop };
  }

  /** A link that ends when either page goes. */
  #link({ portLink }: Ports, port: Port, peerPage: unknown): Link {
    const end = (what: string) => link.end(new StreamClosedError(`The other page ${what}`));
    const leave = () => link.end(new StreamClosedError("This page was left"));
    const watch = setInterval(() => this.#window.closed && end("was closed or removed"), WATCH_MS);
    const stop = this.#hear((_word, page) => page !== peerPage && end("was replaced"));
    const link = portLink(port, bufferPort(port), this.address, () => {
      clearInterval(watch);
      stop();
      removeEventListener("pagehide", leave);
    });
    addEventListener("pagehide", leave);
    return link;
  }

  #say(packbus: Word, ...ports: object[]): void {
    const page = (globalThis as { [PAGE_ID]?: number })[PAGE_ID] ??= Math.random();
    const origin = this.#origin === "null" ? "*" : this.#origin;
    this.#window.postMessage({ packbus, page }, origin, ports as never[]);
  }

  /** Returns a way to stop. */
  #hear(hear: Hear): () => void {
    const listener = (event: Event) => {
      const { source, origin, data, ports } = event as MessageEvent;
      if (source as unknown !== this.#window || origin !== this.#origin) return;
      if (typeof data?.packbus === "string") hear(data.packbus, data.page, ports[0]);
    };
    addEventListener("message", listener);
    return () => removeEventListener("message", listener);
  }
}
