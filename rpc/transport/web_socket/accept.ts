/** Takes a WebSocket whose handshake is over, with the request that opened it. */

import type { IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import { bufferWebSocket, type EventBuffer } from "../internal.ts";
import { peerAddress } from "../routing/address.ts";
import type { Acceptor, TransportOptions } from "../transport.ts";
import { type Socket, WebSocketLink } from "./link.ts";
import { refusalOf } from "./vetting.ts";

/** The server that has admitted a request, before its handshake. */
export const admittedBy: WeakMap<object, Acceptor> = new WeakMap();

function addressOf(request: Request | IncomingMessage): string {
  if (!("socket" in request)) return "ws:";
  const { remoteAddress, remotePort } = request.socket;
  const scheme = "encrypted" in request.socket ? "wss" : "ws";
  return remoteAddress ? peerAddress(scheme, remoteAddress, remotePort) : "ws:";
}

function certificateOf(request: Request | IncomingMessage): object | undefined {
  const socket = (request as IncomingMessage).socket as TLSSocket | undefined;
  return socket?.authorized ? socket.getPeerCertificate() : undefined;
}

/** Absent where the request's host or headers are malformed. */
function standardRequest(request: Request | IncomingMessage): Request | undefined {
  if (!("socket" in request)) return request;
  try {
    return fromNode(request);
  } catch {
    return undefined;
  }
}

function fromNode(request: IncomingMessage): Request {
  const scheme = "encrypted" in request.socket ? "https" : "http";
  const headers = Object.entries(request.headers).filter(([name]) => !name.startsWith(":"))
    .map(([name, value]): [string, string] => [name, String(value)]);
  const { origin } = new URL(`${scheme}://${request.headers.host ?? "localhost"}`);
  // Joined, not resolved: a path such as //other.example must not change the host.
  return new Request(`${origin}${request.url?.replace(/^(?!\/)/, "/")}`, { headers });
}

/** Why the request is refused, if it is. */
export async function vet(
  request: Request | IncomingMessage,
  hasPages: boolean,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<string | undefined> {
  const standard = standardRequest(request);
  if (standard === undefined) return "Malformed WebSocket request";
  return await refusalOf(standard, addressOf(request), hasPages, options, acceptor);
}

/** Serves a socket whose handshake is over, unless its request is refused. */
export async function accept(
  socket: Socket,
  request: Request | IncomingMessage,
  options: TransportOptions,
  acceptor: Acceptor,
  events: EventBuffer = bufferWebSocket(socket),
  hasPages = true,
): Promise<void> {
  const link = new WebSocketLink(socket, addressOf(request), events, options);
  link.request = standardRequest(request);
  link.certificate = certificateOf(request);
  if (admittedBy.get(request) === acceptor) return acceptor.serve(link);
  link.setPaused?.(true);
  try {
    const refusal = await vet(request, hasPages, options, acceptor);
    if (refusal === undefined) return acceptor.serve(link);
  } catch (error) {
    acceptor.report(error);
  }
  await link.close();
}
