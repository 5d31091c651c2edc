/** Takes WebSockets from the HTTP servers of Deno and Bun: one of our own, or the user's. */

import { boundAddress, parseHost, peerAddress } from "../address.ts";
import { AddressError } from "../errors.ts";
import { BUN_HANDLERS, holdWebSocket, isDeno, within } from "../internal.ts";
import type { BunServerLike, UpgradeInfo } from "../target.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { BunSocket } from "./bun_socket.ts";
import { type Socket, WebSocketLink } from "./link.ts";
import { refusalOf } from "./vetting.ts";

const SHUTDOWN_MS = 250;
const ON_NODE = `give listen a WebSocketServer of the package "ws"`;

const { Bun: bun } = globalThis as unknown as {
  Bun?: { serve(options: object): { port: number; stop(force: boolean): unknown } };
};

const answer = (status: number, text: string) => new Response(`${text}\n`, { status });

function addressOf(request: Request, info: UpgradeInfo | undefined, scheme: "ws" | "wss"): string {
  const { hostname, address = hostname, port } = Object(
    info && ("remoteAddr" in info ? info.remoteAddr : info.requestIP?.(request)),
  );
  return address ? peerAddress(scheme, address, port) : "ws:";
}

/** `scheme` is that of our own server, and absent for the user's. */
export async function upgrade(
  request: Request,
  info: UpgradeInfo | undefined,
  options: TransportOptions,
  acceptor: Acceptor,
  scheme?: "ws" | "wss",
): Promise<Response> {
  if (!isDeno && !(info && "upgrade" in info)) {
    throw new AddressError(`Cannot upgrade a request: ${bun ? "give Bun's server too" : ON_NODE}`);
  }
  if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
    return answer(426, "Expected a WebSocket");
  }
  const from = addressOf(request, info, scheme ?? "ws");
  const refusal = await refusalOf(request, from, scheme === undefined, options, acceptor);
  if (refusal !== undefined) return answer(403, refusal);
  const serve = (socket: Socket, events = holdWebSocket(socket)) =>
    acceptor.serve(new WebSocketLink(socket, from, events));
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
    const events = holdWebSocket(socket);
    if ((info as BunServerLike).upgrade(request, { data: socket as never })) {
      serve(socket, events);
      // Bun has answered already, and looks no further.
      return new Response(null);
    }
  }
  return answer(400, "Malformed WebSocket request");
}

/** Clients differ in what they escape, and in the case of its digits. */
function pathOf(url: string): string {
  const { pathname } = new URL(url);
  try {
    return decodeURI(pathname);
  } catch {
    return pathname;
  }
}

export function listen(text: string, options: TransportOptions, acceptor: Acceptor): Listener {
  const address = parseHost(text);
  const scheme = address.scheme as "ws" | "wss";
  const { cert, key, verify } = options.tls ?? {};
  if (!isDeno && !bun) throw new Error(ON_NODE);
  if (scheme === "wss" && !(cert && key)) throw new Error("give tls: { cert, key }");
  if (scheme === "wss" && verify) throw new Error("only a tls:// server can verify its clients");
  if (address.path.includes("#")) throw new Error("write a # in the path as %23");
  const secure = scheme === "wss" ? { cert, key } : undefined;
  const place = { hostname: address.host, port: address.port };
  const path = pathOf(`ws://host${address.path}`);
  let stopped = false;
  const handle = (request: Request, info: UpgradeInfo) => {
    if (stopped) return answer(503, "The server is closing");
    if (pathOf(request.url) !== path) return answer(404, "No WebSocket is at this path");
    return upgrade(request, info, options, acceptor, scheme);
  };
  // Deno's shutdown closes the open WebSockets too, so the port is held until they have drained.
  const stop = () => void (stopped = true);
  if (bun) {
    const server = bun.serve({ ...place, tls: secure, fetch: handle, websocket: BUN_HANDLERS });
    return {
      address: boundAddress(address, server.port),
      stop,
      close: () => void server.stop(true),
    };
  }
  const server = Deno.serve({ ...place, ...secure, onListen: () => {} }, handle);
  return {
    address: boundAddress(address, server.addr.port),
    stop,
    close: async () => void await within(SHUTDOWN_MS, server.shutdown()),
  };
}
