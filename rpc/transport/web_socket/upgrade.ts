/** Answers a request for a WebSocket, in a handler of Deno, Bun or workerd. */

import { AddressError } from "../errors.ts";
import { bufferWebSocket, isDeno } from "../internal.ts";
import { addressIn } from "../routing/requests.ts";
import { refusalOf } from "../routing/vetting.ts";
import type { BunServerLike } from "../target.ts";
import type { Acceptor, TransportOptions } from "../transport.ts";
import { BunSocket } from "./bun_socket.ts";
import { type Socket, WebSocketLink } from "./link.ts";

const { WebSocketPair } = globalThis as {
  WebSocketPair?: new () => Record<0 | 1, Socket & { accept(): void }>;
};

export const ON_NODE = `give listen a WebSocketServer of the package "ws"`;

export function answer(status: number, text: string): Response {
  return new Response(`${text}\n`, { status });
}

/** `scheme` is that of our own server, and absent for the user's. */
export async function upgrade(
  request: Request,
  info: unknown,
  options: TransportOptions,
  acceptor: Acceptor,
  scheme?: "ws" | "wss",
): Promise<Response> {
  if (!isDeno && !WebSocketPair && !("upgrade" in Object(info))) {
    const advice = "Bun" in globalThis ? "give Bun's server too" : ON_NODE;
    throw new AddressError(`Cannot upgrade a request: ${advice}`);
  }
  if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
    return answer(426, "Expected a WebSocket");
  }
  if (!URL.canParse(request.url)) return answer(400, "Malformed WebSocket request");
  const from = addressIn(request, info, scheme ?? "ws");
  const refusal = await refusalOf(request, from, scheme === undefined, options, acceptor);
  if (refusal !== undefined) return answer(403, refusal);
  // A runtime may empty a request when it upgrades it.
  const copy = new Request(request.url, { headers: request.headers });
  const serve = (socket: Socket, events = bufferWebSocket(socket)) => {
    const link = new WebSocketLink(socket, from, events, options);
    link.request = copy;
    acceptor.serve(link);
  };
  if (WebSocketPair) {
    const { 0: webSocket, 1: socket } = new WebSocketPair();
    const events = bufferWebSocket(socket);
    socket.accept();
    serve(socket, events);
    return new Response(null, { status: 101, webSocket } as ResponseInit);
  }
  if (isDeno) {
    try {
      // Deno would drop a peer that is busy for 30 s. That is for `heartbeat` to decide.
      const { socket, response } = Deno.upgradeWebSocket(request, { idleTimeout: 0 });
      serve(socket);
      return response;
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
    }
  } else {
    const socket = new BunSocket();
    const events = bufferWebSocket(socket);
    if ((info as BunServerLike).upgrade(request, { data: socket as never })) {
      serve(socket, events);
      // Bun has answered already, and looks no further.
      return new Response(null);
    }
  }
  return answer(400, "Malformed WebSocket request");
}
