/** TCP and Unix sockets on Node, and TLS everywhere: Deno's own TLS listener lacks no-delay. */

import type * as Net from "node:net";
import type * as Tls from "node:tls";
import { type Address, boundAddress, formatAddress, peerAddress } from "./address.ts";
import { AddressError } from "./errors.ts";
import { transportError } from "./failures.ts";
import type { Link, Receiver } from "./link.ts";
import { builtin, nodeProcess } from "./runtime.ts";
import type { TlsOptions } from "./target.ts";
import type { Acceptor, Listener, TransportOptions } from "./transport.ts";

const HANDSHAKE_MS = 10_000;
const KEEP_ALIVE_MS = 60_000;

class NodeLink implements Link {
  readonly remoteAddress: string;
  readonly #socket: Net.Socket;
  #receiver: Receiver | undefined;
  #ended: { error: unknown } | undefined;

  constructor(socket: Net.Socket, address: Address) {
    this.#socket = socket;
    if (address.scheme === "unix") {
      this.remoteAddress = formatAddress(address);
    } else {
      this.remoteAddress = peerAddress(address.scheme, socket.remoteAddress, socket.remotePort);
      socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    }
    const end = (error?: unknown) => {
      if (this.#ended) return;
      this.#ended = { error };
      this.#receiver?.end(error);
    };
    socket.on("error", end).on("end", () => end()).on("close", () => end());
  }

  start(receiver: Receiver): void {
    if (this.#ended) return queueMicrotask(() => receiver.end(this.#ended!.error));
    this.#receiver = receiver;
    this.#socket.on("data", (bytes: Uint8Array) => receiver.data(bytes, bytes.length));
  }

  setPaused(paused: boolean): void {
    if (paused) this.#socket.pause();
    else this.#socket.resume();
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#socket.write(bytes, (error) => error ? reject(error) : resolve());
    });
  }

  closeWrite(): Promise<void> {
    return new Promise((resolve) => this.#socket.end(resolve));
  }

  close(): Promise<void> | void {
    if (this.#socket.destroyed) return;
    return new Promise((resolve) => this.#socket.once("close", () => resolve()).destroy());
  }
}

function placeOf(address: Address): { path: string } | { host: string; port: number } {
  if (address.scheme !== "unix") return { host: address.host, port: address.port };
  // Node would cut a longer path short, and use another file than the one named.
  const longest = nodeProcess().platform === "linux" ? 107 : 103;
  if (new TextEncoder().encode(address.path).length <= longest) return { path: address.path };
  throw new AddressError(`Cannot use ${formatAddress(address)}: the path is too long for a socket`);
}

export async function dialNode(
  address: Address,
  signal: AbortSignal,
  { ca, cert, key, serverName, verify }: TlsOptions = {},
): Promise<Link> {
  const net = await builtin<typeof Net>("net");
  const options = { ...placeOf(address), allowHalfOpen: true };
  const secure = address.scheme === "tls";
  const socket: Net.Socket = secure
    ? (await builtin<typeof Tls>("tls")).connect({
      ...options,
      ca,
      cert,
      key,
      servername: serverName ?? (net.isIP(address.host) ? undefined : address.host),
      rejectUnauthorized: verify !== false,
    })
    : net.connect(options);
  return new Promise((resolve, reject) => {
    const abort = () => socket.destroy(signal.reason);
    signal.addEventListener("abort", abort);
    socket.on("error", reject).once(secure ? "secureConnect" : "connect", () => {
      signal.removeEventListener("abort", abort);
      resolve(new NodeLink(socket, address));
    });
    if (signal.aborted) abort();
  });
}

export async function listenNode(
  address: Address,
  acceptor: Acceptor,
  { tls: { ca, cert, key } = {}, maxConnections = Infinity }: TransportOptions,
): Promise<Listener> {
  const accept = (socket: Net.Socket) => acceptor.accept(new NodeLink(socket, address));
  /** Sockets of a TLS server, which include those still in their handshake. */
  const sockets = new Set<Net.Socket>();
  let server: Net.Server;
  if (address.scheme === "tls") {
    const clients = { ca, requestCert: ca !== undefined, rejectUnauthorized: ca !== undefined };
    server = (await builtin<typeof Tls>("tls"))
      .createServer(
        { cert, key, ...clients, allowHalfOpen: true, handshakeTimeout: HANDSHAKE_MS },
        accept,
      )
      .on("tlsClientError", (error: Error, socket: Net.Socket) => {
        socket.destroy();
        if (server.listening) acceptor.report(transportError("finish a TLS handshake", error));
      })
      .on("connection", (socket: Net.Socket) => {
        if (sockets.size > maxConnections) return void socket.destroy();
        sockets.add(socket.once("close", () => sockets.delete(socket)));
      });
  } else {
    server = (await builtin<typeof Net>("net")).createServer({ allowHalfOpen: true }, accept);
  }
  await new Promise<void>((resolve, reject) => {
    server.once("error", reject).listen({ ...placeOf(address), backlog: 4096 }, resolve);
  });
  const bound = address.scheme === "unix"
    ? formatAddress(address)
    : boundAddress(address, (server.address() as Net.AddressInfo).port);
  server.on("error", (error) => acceptor.report(transportError(`accept on ${bound}`, error)));
  return {
    address: bound,
    stop: () => void server.close(),
    close: () => sockets.forEach((socket) => socket.destroy()),
  };
}
