/** TCP, with or without TLS, by the sockets of this runtime. */

import { AddressError } from "../errors.ts";
import { isDeno } from "../internal.ts";
import type { Link } from "../link.ts";
import { parseHost } from "../routing/address.ts";
import { refuseOldDeno } from "../runtime/old_deno.ts";
import type { TlsOptions } from "../target.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { dialDeno, listenDeno } from "./deno_sockets.ts";
import { dialNode, listenNode } from "./node_sockets.ts";

export function dial(text: string, { tls }: TransportOptions, signal: AbortSignal): Promise<Link> {
  const address = parseHost(text);
  if (address.scheme === "tls") checkTls(text, tls ?? {}, false);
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
  if (address.scheme === "tls") checkTls(text, options.tls ?? {}, true);
  else if (isDeno) return listenDeno(address, acceptor);
  return listenNode(address, acceptor, options);
}

/** Refuses what a runtime would pass over in silence, and so check less than was asked. */
function checkTls(text: string, { cert, key, ca, verify }: TlsOptions, isServer: boolean): void {
  const action = `${isServer ? "listen on" : "connect to"} ${text}`;
  const fail = (why: string) => new AddressError(`Cannot ${action}: ${why}`);
  refuseOldDeno(action);
  if ((isServer || cert || key) && !(cert && key)) throw fail("give tls: { cert, key }");
  // An empty one stands for every public authority.
  if (ca !== undefined && !/-BEGIN [\w ]*CERTIFICATE-/.test(String(ca))) {
    throw fail("give tls.ca the text of a certificate, in PEM");
  }
  if (isServer && verify && ca === undefined) throw fail("give tls.ca, to verify clients");
}
