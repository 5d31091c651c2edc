/** Makes a link of a WebSocket, by an address or from the user's hand. */

import { AddressError } from "../errors.ts";
import { bufferWebSocket, type EventBuffer } from "../internal.ts";
import type { Link } from "../link.ts";
import { formatAddress, parseHost } from "../routing/address.ts";
import type { WebSocketLike } from "../target.ts";
import type { TransportOptions } from "../transport.ts";
import { type Socket, WebSocketLink } from "./link.ts";

export async function dial(
  target: string | Socket,
  options: TransportOptions,
  signal: AbortSignal,
  events?: EventBuffer,
): Promise<Link> {
  const isOurs = typeof target === "string";
  const url = isOurs ? formatAddress(parseHost(target)) : target.url || "ws:";
  const socket = isOurs ? create(url, options) : target;
  const link = new WebSocketLink(socket, url, events ?? bufferWebSocket(socket));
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
