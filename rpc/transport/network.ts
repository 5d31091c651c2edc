/** Chooses the transport for an address, to dial or to listen. */

import { kindOf } from "../../codec/internal.ts";
import { type Address, parseAddress } from "./address.ts";
import { dialDeno, listenDeno } from "./deno_sockets.ts";
import { AddressError, ConnectionTimeoutError } from "./errors.ts";
import { transportError } from "./failures.ts";
import type { Acceptor, Link, Listener } from "./link.ts";
import { PortLink } from "./message_port.ts";
import { dialNode, listenNode } from "./node_sockets.ts";
import { isDeno } from "./runtime.ts";
import { StreamLink } from "./streams.ts";
import type { Port, StreamPair, TlsOptions } from "./target.ts";
import { after } from "./timers.ts";
import { dialUdp, listenUdp } from "./udp.ts";
import { clearDeadSocket } from "./unix_path.ts";
import { dialWebSocket, listenWebSocket } from "./web_socket.ts";

export function linkTo(target: StreamPair | Port): Link {
  if ("postMessage" in Object(target)) return new PortLink(target as Port);
  if ("readable" in Object(target)) return new StreamLink(target as StreamPair);
  throw new AddressError(`Cannot use ${kindOf(target)}: give an address, streams or a port`);
}

/** Connects within `timeout`. An abort rejects with the signal's reason. */
export function dial(
  text: string,
  timeout: number,
  signal?: AbortSignal,
  tls?: TlsOptions,
): Promise<Link> {
  return new Promise((resolve, reject) => {
    const address = parseAddress(text);
    signal?.throwIfAborted();
    const attempt = new AbortController();
    const settle = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", onAbort);
    };
    const giveUp = (reason: unknown) => {
      settle();
      reject(reason);
      attempt.abort();
    };
    const onAbort = () => giveUp(signal!.reason);
    const timer = after(timeout, () => {
      giveUp(new ConnectionTimeoutError(`Cannot connect to ${text}: no answer in ${timeout} ms`));
    });
    signal?.addEventListener("abort", onAbort);
    open(address, attempt.signal, tls).then((link) => {
      settle();
      if (attempt.signal.aborted) link.close();
      else resolve(link);
    }, (error) => giveUp(transportError(`connect to ${text}`, error)));
  });
}

async function open(address: Address, signal: AbortSignal, tls?: TlsOptions): Promise<Link> {
  const { scheme } = address;
  if (scheme === "udp") return await dialUdp(address);
  if (scheme === "ws" || scheme === "wss") return await dialWebSocket(address, signal);
  return await (isDeno && scheme !== "tls"
    ? dialDeno(address, signal)
    : dialNode(address, signal, tls));
}

export async function bind(
  text: string,
  acceptor: Acceptor,
  maxConnections: number,
  tls?: TlsOptions,
): Promise<Listener> {
  const address = parseAddress(text);
  const { scheme } = address;
  try {
    if ((scheme === "tls" || scheme === "wss") && !(tls?.cert && tls.key)) {
      throw new Error("give tls: { cert, key }");
    }
    if (scheme === "udp") return await listenUdp(address, acceptor);
    if (scheme === "ws" || scheme === "wss") return listenWebSocket(address, acceptor, tls);
    if (scheme === "unix") await clearDeadSocket(address.path, () => dial(text, 5000));
    if (isDeno && scheme !== "tls") return listenDeno(address, acceptor);
    return await listenNode(address, acceptor, tls, maxConnections);
  } catch (error) {
    throw transportError(`listen on ${text}`, error, AddressError);
  }
}
