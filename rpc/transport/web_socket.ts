/** WebSockets: a client wherever there is one, and a server on Deno. */

import { boundAddress, formatAddress, parseHost, peerAddress } from "./address.ts";
import {
  AddressError,
  ConnectionRefusedError,
  MalformedMessageError,
  StreamClosedError,
} from "./errors.ts";
import type { Link, Receiver } from "./link.ts";
import { isDeno } from "./runtime.ts";
import { deferred, delay, within } from "./timers.ts";
import type { Acceptor, Listener, TransportOptions } from "./transport.ts";

/** A write waits while the socket holds more than this. The standard offers only polling. */
const HIGH_WATER = 1 << 20;
const POLL_MS = 4;
const CLOSE_MS = 1000;
/** Frames are kept well below the limits that WebSocket servers set on one message. */
const MAX_FRAME = 1 << 18;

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

export function dial(text: string, _options: unknown, signal: AbortSignal): Promise<Link> {
  const url = formatAddress(parseHost(text));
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
function refuseUpgrade(request: Request, origins: readonly string[]): Response | undefined {
  if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
    return new Response("Expected a WebSocket\n", { status: 426 });
  }
  const origin = request.headers.get("origin");
  if (origin === null || origins.includes(origin) || origins.includes("*")) return undefined;
  return new Response("This origin is not in the server's origins\n", { status: 403 });
}

export async function upgrade(
  request: Request,
  from: string,
  origins: readonly string[],
  acceptor: Acceptor,
): Promise<Response> {
  const refusal = refuseUpgrade(request, origins);
  if (refusal !== undefined) return refusal;
  if (!await acceptor.admits(from, request)) return new Response("Refused\n", { status: 403 });
  if (!isDeno) throw new AddressError("Cannot accept a WebSocket: that needs Deno");
  try {
    const { socket, response } = Deno.upgradeWebSocket(request);
    acceptor.serve(new WebSocketLink(socket, from));
    return response;
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    return new Response("Malformed WebSocket request\n", { status: 400 });
  }
}

export function listen(
  text: string,
  { tls: { cert, key } = {}, origins = [] }: TransportOptions,
  acceptor: Acceptor,
): Listener {
  const address = parseHost(text);
  if (address.scheme === "wss" && !(cert && key)) throw new Error("give tls: { cert, key }");
  if (!isDeno) {
    throw new AddressError(`Cannot listen on ${formatAddress(address)}: that needs Deno`);
  }
  const secure = address.scheme === "wss" ? { cert, key } : {};
  const options = { hostname: address.host, port: address.port, ...secure, onListen: () => {} };
  const server = Deno.serve(options, (request, { remoteAddr }) => {
    if (new URL(request.url).pathname !== address.path) return new Response(null, { status: 404 });
    const remote = peerAddress(address.scheme, remoteAddr.hostname, remoteAddr.port);
    // This server has no pages, so no origin is its own.
    return upgrade(request, remote, origins, acceptor);
  });
  let stopped: Promise<void> | undefined;
  return {
    address: boundAddress(address, server.addr.port),
    stop: () => void (stopped = server.shutdown()),
    close: async () => void await within(CLOSE_MS, stopped!),
  };
}

/** Answers a request that came to the user's own HTTP server. */
export function upgradeOwn(
  request: Request,
  info: { remoteAddr: object } | undefined,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Response> {
  const { hostname, port } = (info?.remoteAddr ?? {}) as { hostname?: string; port?: number };
  // The scheme is left open, since a proxy in front may have ended TLS.
  const { host } = new URL(request.url);
  const origins = [`http://${host}`, `https://${host}`, ...options.origins ?? []];
  return upgrade(request, hostname ? peerAddress("ws", hostname, port) : "ws:", origins, acceptor);
}
