/** WebSockets, by an address or from the user's hand. Only a server loads the rest. */

import { formatAddress, parseHost } from "../address.ts";
import { AddressError } from "../errors.ts";
import { type HeldEvents, holdWebSocket } from "../internal.ts";
import type { Link } from "../link.ts";
import type { WebSocketLike } from "../target.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { type Socket, WebSocketLink } from "./link.ts";

export async function dial(
  target: string | Socket,
  options: TransportOptions,
  signal: AbortSignal,
  events?: HeldEvents,
): Promise<Link> {
  const isOurs = typeof target === "string";
  const url = isOurs ? formatAddress(parseHost(target)) : target.url || "ws:";
  const socket = isOurs ? create(url, options) : target;
  const link = new WebSocketLink(socket, url, events ?? holdWebSocket(socket));
  // A server's socket opens only once its handler has returned, which may be waiting for us.
  if (options.accepting) return link;
  const abort = () => socket.close();
  signal.addEventListener("abort", abort);
  await link.opened();
  signal.removeEventListener("abort", abort);
  return link;
}

function create(url: string, { WebSocket: given, tls }: TransportOptions): Socket {
  const fail = (why: string) => new AddressError(`Cannot connect to ${url}: ${why}`);
  const Class = (given ?? globalThis.WebSocket) as new (...args: unknown[]) => WebSocketLike;
  if (typeof Class !== "function") {
    throw fail(`give the option WebSocket a constructor, such as that of the package "ws"`);
  }
  if (url.includes("#")) throw fail("write a # in the path as %23");
  if (!given || !tls || !url.startsWith("wss:")) return new Class(url);
  const { ca, cert, key, serverName: servername, verify } = tls;
  const rejectUnauthorized = verify !== false;
  return new Class(url, [], { ca, cert, key, rejectUnauthorized, ...servername && { servername } });
}

export async function listen(
  text: string,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  return (await import("./http_server.ts")).listen(text, options, acceptor);
}
