/** Makes a link of a WebSocket, by an address or from the user's hand. */

import { messageOf } from "../../../codec/internal.ts";
import { AddressError } from "../errors.ts";
import {
  bufferWebSocket,
  type EventBuffer,
  isDeno,
  messageWithoutSecrets,
  withoutSecrets,
} from "../internal.ts";
import type { Link } from "../link.ts";
import { formatAddress, parseHost } from "../routing/address.ts";
import type { TlsOptions, WebSocketLike } from "../target.ts";
import type { TransportOptions } from "../transport.ts";
import { type Socket, WebSocketLink } from "./link.ts";

/**
 * Deno's client leaves Nagle's algorithm on, and writes the header of a larger message by itself.
 * The rest then waits 40 ms for the peer's delayed ACK.
 */
const DENO_MAX_BATCH = 1024;

export async function dial(
  target: string | Socket,
  options: TransportOptions,
  signal: AbortSignal,
  events?: EventBuffer,
): Promise<Link> {
  const isOurs = typeof target === "string";
  const url = isOurs ? formatAddress(parseHost(target)) : target.url || "ws:";
  const socket = isOurs ? create(url, options) : target;
  events ??= bufferWebSocket(socket);
  const link = new WebSocketLink(socket, withoutSecrets(url), events, options);
  if (isDeno && isOurs && !options.WebSocket) link.maxBatch = DENO_MAX_BATCH;
  // A server's socket opens only once its handler has returned, which may be waiting for us.
  if (options.accepting) return link;
  const abort = () => socket.close();
  signal.addEventListener("abort", abort);
  await link.opened();
  signal.removeEventListener("abort", abort);
  return link;
}

function create(url: string, { WebSocket: given, tls }: TransportOptions): Socket {
  const fail = (why: string) =>
    new AddressError(`Cannot connect to ${withoutSecrets(url)}: ${why}`);
  const Class = (given ?? globalThis.WebSocket) as new (...args: unknown[]) => WebSocketLike;
  if (typeof Class !== "function") {
    throw fail(`give the option WebSocket a constructor, such as that of the package "ws"`);
  }
  if (url.includes("#")) throw fail("write a # in the path as %23");
  try {
    if (given && tls && url.startsWith("wss:")) return new Class(url, [], wsOptions(tls));
    return new Class(url);
  } catch (error) {
    // The error may quote the whole address, so only a copy without the query is passed on.
    const copy = new Error(messageWithoutSecrets(messageOf(error), url));
    copy.name = Object(error).name;
    throw copy;
  }
}

/** Our TLS options, as the constructor of the `ws` package takes them. */
function wsOptions({ ca, cert, key, serverName, verify }: TlsOptions): object {
  const options = { ca, cert, key, rejectUnauthorized: verify !== false };
  return serverName ? { ...options, servername: serverName } : options;
}
