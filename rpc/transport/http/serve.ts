/** Decides on a request that came to the user's HTTP server, and makes a link of one that may call. */

import type { IncomingMessage, ServerResponse } from "node:http";
import { addressIn } from "../routing/requests.ts";
import { allowsOrigin } from "../routing/vetting.ts";
import type { RequestContext } from "../target.ts";
import type { Acceptor, TransportOptions } from "../transport.ts";
import { upgrade } from "../web_socket/upgrade.ts";
import type { Exchange, ResponseHeaders } from "./exchange.ts";
import { FetchExchange } from "./fetch_exchange.ts";
import { MEDIA_TYPES } from "./media_types.ts";
import { NodeExchange } from "./node_exchange.ts";
import { decline, ServedLink } from "./served_link.ts";

/** The other names of MessagePack, and the parameters that a client may add. */
const VARIATIONS = /(?<=\/)(x-|vnd\.)(?=msgpack)|\s*;.*/g;
/** The longest that Chromium keeps a preflight's answer. */
const PREFLIGHT_SECONDS = "7200";

export function fetch(
  request: Request,
  info: unknown,
  context: RequestContext | undefined,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Response> {
  if (request.headers.get("upgrade")?.toLowerCase() === "websocket") {
    return upgrade(request, info, options, acceptor);
  }
  // Bun would end a response that is quiet for ten seconds.
  if ("Bun" in globalThis) Object(info).timeout?.(request, 0);
  const exchange = new FetchExchange(request, addressIn(request, info, "http"), context);
  serve(exchange, true, options, acceptor);
  return exchange.response.promise;
}

/** `hasPages` is true of the user's own HTTP server, whose pages may call. */
export function handle(
  request: IncomingMessage,
  response: ServerResponse,
  options: TransportOptions,
  acceptor: Acceptor,
  hasPages = true,
): void {
  serve(new NodeExchange(request, response), hasPages, options, acceptor);
}

function serve(
  exchange: Exchange,
  hasPages: boolean,
  options: TransportOptions,
  acceptor: Acceptor,
): void {
  const origin = exchange.header("origin");
  const type = MEDIA_TYPES[options.protocol];
  // Only a browser can say this, and it holds even behind a proxy that changes the host.
  const isOwn = hasPages && exchange.header("sec-fetch-site") === "same-origin";
  const isForeign = origin !== null && !isOwn;
  if (isForeign && !allowsOrigin(origin, exchange.host, hasPages, options, acceptor)) {
    return decline(exchange, 403, {}, "this origin is not in the server's origins");
  }
  const headers = isForeign ? corsHeaders(origin, options) : {};
  if (exchange.method === "OPTIONS") {
    return exchange.respond(204, {
      ...headers,
      "access-control-allow-methods": "POST",
      "access-control-allow-headers": exchange.header("access-control-request-headers") ?? "",
      "access-control-max-age": PREFLIGHT_SECONDS,
    });
  }
  if (exchange.method !== "POST") {
    return decline(exchange, 405, { ...headers, allow: "POST, OPTIONS" }, "send a POST");
  }
  const given = exchange.header("content-type");
  if (given !== type && given?.toLowerCase().replace(VARIATIONS, "") !== type) {
    const speech = options.protocol === "rpc" ? "RPC" : "the bus";
    return decline(exchange, 415, headers, `this server speaks ${speech}: send ${type}`);
  }
  headers["content-type"] = type;
  admit(new ServedLink(exchange, headers, options.maxQueuedBytes!), options, acceptor);
}

/** With `*`, any page may call, but only those that are named may send the user's cookies. */
function corsHeaders(origin: string, { origins }: TransportOptions): ResponseHeaders {
  return {
    "access-control-allow-origin": origin,
    ...origins?.includes(origin) && { "access-control-allow-credentials": "true" },
    vary: "origin",
  };
}

async function admit(
  link: ServedLink,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<void> {
  const from = link.remoteAddress;
  if (!acceptor.hasPlace(from)) return link.decline(503, "the server is full or closing");
  if (options.admit && link.request === undefined) return link.decline(400, "malformed request");
  if (options.admit && !await acceptor.admits(from, link.request)) {
    return link.decline(403, "the server does not admit this client");
  }
  acceptor.serve(link);
}
