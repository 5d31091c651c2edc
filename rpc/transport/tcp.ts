/** TCP, with or without TLS, by the sockets of this runtime. */

import { parseHost } from "./address.ts";
import { dialDeno, listenDeno } from "./deno_sockets.ts";
import type { Link } from "./link.ts";
import { dialNode, listenNode } from "./node_sockets.ts";
import { isDeno } from "./runtime.ts";
import type { Acceptor, Listener, TransportOptions } from "./transport.ts";

export function dial(text: string, { tls }: TransportOptions, signal: AbortSignal): Promise<Link> {
  const address = parseHost(text);
  return isDeno && address.scheme === "tcp"
    ? dialDeno(address, signal)
    : dialNode(address, signal, tls);
}

export function listen(
  text: string,
  options: TransportOptions,
  acceptor: Acceptor,
): Listener | Promise<Listener> {
  const address = parseHost(text);
  if (address.scheme === "tls") {
    if (!(options.tls?.cert && options.tls.key)) throw new Error("give tls: { cert, key }");
  } else if (isDeno) return listenDeno(address, acceptor);
  return listenNode(address, acceptor, options);
}
