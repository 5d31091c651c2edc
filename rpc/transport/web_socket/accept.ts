/** Takes a WebSocket whose handshake is over, with the request that opened it. */

import type { IncomingMessage } from "node:http";
import { bufferWebSocket, type EventBuffer } from "../internal.ts";
import { addressOf, certificateOf, standardRequest } from "../routing/requests.ts";
import { refusalOf } from "../routing/vetting.ts";
import type { Acceptor, TransportOptions } from "../transport.ts";
import { type Socket, WebSocketLink } from "./link.ts";

/** The server that has admitted a request, before its handshake. */
export const admittedBy: WeakMap<object, Acceptor> = new WeakMap();

/** Why the request is refused, if it is. */
export async function vet(
  request: Request | IncomingMessage,
  hasPages: boolean,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<string | undefined> {
  const standard = standardRequest(request);
  if (standard === undefined) return "Malformed WebSocket request";
  return await refusalOf(standard, addressOf(request, "ws"), hasPages, options, acceptor);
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
  const link = new WebSocketLink(socket, addressOf(request, "ws"), events, options);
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
