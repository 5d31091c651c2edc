/** TCP and Unix sockets on Node, and TLS everywhere: Deno's own TLS listener lacks no-delay. */

import type * as Net from "node:net";
import type * as Path from "node:path";
import type * as Tls from "node:tls";
import { builtin } from "../all.ts";
import { AddressError } from "../errors.ts";
import { nodeProcess, transportError } from "../internal.ts";
import type { Link } from "../link.ts";
import { type Address, boundAddress, formatAddress, peerAddress } from "../routing/address.ts";
import type { TlsOptions } from "../target.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { NodeSocketLink } from "./node_link.ts";

const HANDSHAKE_MS = 10_000;
const KEEP_ALIVE_MS = 60_000;

function linkOf(socket: Net.Socket, address: Address): NodeSocketLink {
  if (address.scheme === "unix") return new NodeSocketLink(socket, formatAddress(address));
  socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
  const name = peerAddress(address.scheme, socket.remoteAddress, socket.remotePort);
  return new NodeSocketLink(socket, name);
}

/** Windows has named pipes in place of Unix sockets. Each full path gets a name of its own. */
async function pipeOf(path: string): Promise<string> {
  if (/^[\\/]{2}[.?][\\/]pipe[\\/]/i.test(path)) return path;
  const { win32 } = await builtin<typeof Path>("path");
  // In unix:///C:/app/bus.ipc, the slash before the drive is no part of the path.
  const full = win32.resolve(nodeProcess().cwd(), path.replace(/^\/(?=[a-z]:)/i, ""));
  return `\\\\.\\pipe\\${full}`;
}

async function placeOf(address: Address): Promise<Net.NetConnectOpts> {
  if (address.scheme !== "unix") return { host: address.host, port: address.port };
  if (nodeProcess().platform === "win32") return { path: await pipeOf(address.path) };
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
  const options = { ...await placeOf(address), allowHalfOpen: true };
  const secure = address.scheme === "tls";
  let link: NodeSocketLink | undefined;
  const socket: Net.Socket = secure
    ? (await builtin<typeof Tls>("tls")).connect({
      ...options,
      ca,
      cert,
      key,
      servername: serverName ?? (net.isIP(address.host) ? undefined : address.host),
      rejectUnauthorized: verify !== false,
    })
    : net.connect({ ...options, onread: NodeSocketLink.onread(() => link) }).pause();
  return new Promise((resolve, reject) => {
    const abort = () => socket.destroy(signal.reason);
    signal.addEventListener("abort", abort);
    // Some Denos give a bare code for a certificate that they refuse.
    const fail = (cause: Error) => {
      const isBareCode = secure && /^[A-Z_]+$/.test(cause.message);
      reject(isBareCode ? new Error(`bad certificate: ${cause.message}`, { cause }) : cause);
    };
    socket.on("error", fail).once(secure ? "secureConnect" : "connect", () => {
      signal.removeEventListener("abort", abort);
      link = linkOf(socket, address);
      resolve(link);
    });
    if (signal.aborted) abort();
  });
}

export async function listenNode(
  address: Address,
  acceptor: Acceptor,
  { tls: { ca, cert, key } = {}, maxConnections = Infinity }: TransportOptions,
): Promise<Listener> {
  const accept = (socket: Net.Socket) => acceptor.accept(linkOf(socket, address));
  const acceptVerified = (socket: Tls.TLSSocket) => {
    // We look ourselves too, since runtimes have ignored `rejectUnauthorized` before.
    if (!socket.authorized) return void socket.destroy();
    const link = linkOf(socket, address);
    link.certificate = socket.getPeerCertificate();
    acceptor.accept(link);
  };
  /** Sockets of a TLS server, which include those still in their handshake. */
  const sockets = new Set<Net.Socket>();
  let server: Net.Server;
  if (address.scheme === "tls") {
    const clients = { ca, requestCert: ca !== undefined, rejectUnauthorized: ca !== undefined };
    server = (await builtin<typeof Tls>("tls"))
      .createServer(
        { cert, key, ...clients, allowHalfOpen: true, handshakeTimeout: HANDSHAKE_MS },
        ca === undefined ? accept : acceptVerified,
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
  const place = await placeOf(address);
  await new Promise<void>((resolve, reject) => {
    server.once("error", reject).listen({ ...place, backlog: 4096 }, resolve);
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
