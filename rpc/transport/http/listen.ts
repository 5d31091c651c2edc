/** Listens for requests with an HTTP server of our own. */

import type { IncomingMessage, ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { within } from "../internal.ts";
import { boundAddress, parseHost } from "../routing/address.ts";
import { pathOf } from "../routing/requests.ts";
import { builtin } from "../runtime/builtin.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { NodeExchange } from "./node_exchange.ts";
import { handle } from "./serve.ts";
import { decline } from "./served_link.ts";

/** How long the last responses have to leave, once their calls have ended. */
const SHUTDOWN_MS = 1000;

export async function listen(
  text: string,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  const address = parseHost(text);
  const { cert, key, verify } = options.tls ?? {};
  const isSecure = address.scheme === "https";
  if (isSecure && !(cert && key)) throw new Error("give tls: { cert, key }");
  if (isSecure && verify) throw new Error("only a tls:// server can verify its clients");
  const path = pathOf(`http://host${address.path}`);
  const { createServer } = await builtin<typeof import("node:https")>(address.scheme);
  const responses = new Set<Promise<void>>();
  const onRequest = (request: IncomingMessage, response: ServerResponse) => {
    const closed = new Promise<void>((resolve) => response.on("close", resolve));
    responses.add(closed);
    closed.then(() => responses.delete(closed));
    if (pathOf(`http://host${request.url}`) === path) {
      handle(request, response, options, acceptor, false);
    } else {
      decline(new NodeExchange(request, response), 404, {}, "nothing is at this path");
    }
  };
  const server = createServer(isSecure ? { cert, key } : {}, onRequest);
  await new Promise<void>((resolve, reject) => {
    server.on("error", reject).listen(address.port, address.host, resolve);
  });
  server.on("error", acceptor.report);
  return {
    address: boundAddress(address, (server.address() as AddressInfo).port),
    // Until it has drained, the server keeps its port and answers 503.
    stop(): void {},
    async close(): Promise<void> {
      await within(SHUTDOWN_MS, Promise.all(responses));
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await within(SHUTDOWN_MS, closed);
    },
  };
}
