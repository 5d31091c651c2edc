/** Listens for WebSockets with an HTTP server of our own, on Deno or Bun. */

import { bunHandlers, isDeno, within } from "../internal.ts";
import { boundAddress, parseHost } from "../routing/address.ts";
import { pathOf } from "../routing/requests.ts";
import type { UpgradeInfo } from "../target.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { answer, ON_NODE, upgrade } from "./upgrade.ts";

const SHUTDOWN_MS = 250;

const { Bun: bun } = globalThis as unknown as {
  Bun?: { serve(options: object): { port: number; stop(force: boolean): unknown } };
};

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
    // The runtime would log the error, and with it the query.
    if (!URL.canParse(request.url)) return answer(400, "Malformed WebSocket request");
    if (pathOf(request.url) !== path) return answer(404, "No WebSocket is at this path");
    return upgrade(request, info, options, acceptor, scheme);
  };
  // Deno's shutdown closes the open WebSockets too, so it waits until they have drained.
  const stop = () => void (stopped = true);
  if (bun) {
    const websocket = bunHandlers(options);
    const server = bun.serve({ ...place, tls: secure, fetch: handle, websocket });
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
