/** WebSockets: a client wherever there is one, and a server on Deno. */

import { boundAddress, formatAddress, type HostAddress, peerAddress } from "./address.ts";
import {
  AddressError,
  ConnectionRefusedError,
  MalformedMessageError,
  StreamClosedError,
} from "./errors.ts";
import type { Acceptor, Link, Listener, Receiver } from "./link.ts";
import { isDeno } from "./runtime.ts";
import type { TlsOptions } from "./target.ts";
import { deferred, delay, within } from "./timers.ts";

/** A write waits while the socket holds more than this. The standard offers only polling. */
const HIGH_WATER = 1 << 20;
const POLL_MS = 4;
const CLOSE_MS = 1000;
/** Frames are kept well below the limits that WebSocket servers set on one message. */
const MAX_FRAME = 1 << 19;

class WebSocketLink implements Link {
  readonly remoteAddress: string;
  readonly #socket: WebSocket;
  readonly #opened = deferred();
  readonly #closed = deferred();
  #polling: AbortController | undefined = undefined;

  constructor(socket: WebSocket, remoteAddress: string) {
    this.remoteAddress = remoteAddress;
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.addEventListener("open", () => this.#opened.resolve());
    socket.addEventListener("close", () => {
      this.#opened.resolve();
      this.#closed.resolve();
    });
  }

  start(receiver: Receiver): void {
    this.#socket.addEventListener("message", ({ data }) => {
      if (data instanceof ArrayBuffer) receiver.data(new Uint8Array(data), data.byteLength);
      else receiver.end(new MalformedMessageError("Cannot read a text frame: send binary ones"));
    });
    this.#closed.promise.then(() => receiver.end());
  }

  async write(bytes: Uint8Array): Promise<void> {
    const socket = this.#socket;
    if (socket.readyState === socket.CONNECTING) await this.#opened.promise;
    for (let at = 0; at < bytes.length; at += MAX_FRAME) {
      if (socket.readyState !== socket.OPEN) throw new StreamClosedError("The WebSocket is closed");
      socket.send(bytes.slice(at, at + MAX_FRAME));
      while (socket.bufferedAmount > HIGH_WATER && socket.readyState === socket.OPEN) {
        await delay(POLL_MS, (this.#polling ??= new AbortController()).signal);
      }
    }
  }

  async close(): Promise<void> {
    const socket = this.#socket;
    if (socket.readyState === socket.CONNECTING) await within(CLOSE_MS, this.#opened.promise);
    socket.close();
    this.#polling?.abort();
    await within(CLOSE_MS, this.#closed.promise);
  }
}

export function dialWebSocket(address: HostAddress, signal: AbortSignal): Promise<Link> {
  const url = formatAddress(address);
  if (typeof WebSocket === "undefined") {
    throw new AddressError(`Cannot connect to ${url}: this runtime has no WebSocket`);
  }
  const socket = new WebSocket(url);
  const link = new WebSocketLink(socket, url);
  return new Promise((resolve, reject) => {
    const abort = () => socket.close();
    signal.addEventListener("abort", abort);
    socket.addEventListener("open", () => {
      signal.removeEventListener("abort", abort);
      resolve(link);
    });
    socket.addEventListener("error", (event) => {
      const reason = (event as { message?: string }).message || "the WebSocket did not open";
      reject(new ConnectionRefusedError(`Cannot connect to ${url}: ${reason}`));
    });
  });
}

/**
 * A browser lets any page open a WebSocket to any host, and says which page did in `Origin`.
 * Other clients send none.
 */
export function refuseUpgrade(request: Request, origins: readonly string[]): Response | undefined {
  if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
    return new Response("Expected a WebSocket\n", { status: 426 });
  }
  const origin = request.headers.get("origin");
  if (origin === null || origins.includes(origin) || origins.includes("*")) return undefined;
  return new Response("This origin is not in the server's origins\n", { status: 403 });
}

export function upgrade(
  request: Request,
  remoteAddress: string,
): { link: Link; response: Response } {
  if (!isDeno) throw new AddressError("Cannot accept a WebSocket: that needs Deno");
  const { socket, response } = Deno.upgradeWebSocket(request);
  return { link: new WebSocketLink(socket, remoteAddress), response };
}

export function listenWebSocket(
  address: HostAddress,
  acceptor: Acceptor,
  { cert, key }: TlsOptions = {},
): Listener {
  if (!isDeno) {
    throw new AddressError(`Cannot listen on ${formatAddress(address)}: that needs Deno`);
  }
  const secure = address.scheme === "wss" ? { cert, key } : {};
  const options = { hostname: address.host, port: address.port, ...secure, onListen: () => {} };
  const server = Deno.serve(options, (request, { remoteAddr }) => {
    if (new URL(request.url).pathname !== address.path) return new Response(null, { status: 404 });
    const remote = peerAddress(address.scheme, remoteAddr.hostname, remoteAddr.port);
    return acceptor.upgrade(request, remote);
  });
  let stopped: Promise<void> | undefined;
  return {
    address: boundAddress(address, server.addr.port),
    stop: () => void (stopped = server.shutdown()),
    close: async () => void await within(CLOSE_MS, stopped!),
  };
}
