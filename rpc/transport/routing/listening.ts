/** The ways in which a server gets links: by listening, from the user's hand, or from requests. */

import { AddressError } from "../errors.ts";
import type { Link } from "../link.ts";
import type { BunHandlers, RequestLike, Target } from "../target.ts";
import type { Acceptor, Listener, TransportOptions, WebServer } from "../transport.ts";
import { dial } from "./dialling.ts";
import { transportError } from "./failures.ts";
import { refuse, type Route, routeInto } from "./route.ts";

/** Listens on a route. One that is a single connection is accepted, and has no listener. */
export async function bind(route: Route, acceptor: Acceptor): Promise<Listener | void> {
  const { target, name, row, options } = route;
  if (!row.listens) return void acceptor.accept(await dial(route, Infinity));
  const events = row.buffer?.(target);
  try {
    return await (await row.load()).listen!(target, options, acceptor, events);
  } catch (error) {
    events?.stop();
    throw transportError(`listen on ${name}`, error, AddressError);
  }
}

/** Takes one connection. It throws at once if the target cannot be used. */
export function accept(
  target: Target,
  request: RequestLike | undefined,
  options: TransportOptions,
  acceptor: Acceptor,
): void {
  const route = routeInto(target, options, request !== undefined);
  if (request === undefined || !route.row.network) return acceptor.accept(standInFor(route));
  const events = route.row.buffer!(route.target);
  options.transports.loadWebServer!()
    .then((server) => server.accept(route.target, request as Request, options, acceptor, events))
    .catch(acceptor.report);
}

/** A link to serve at once, while the real one loads. */
function standInFor(route: Route): Link {
  const loaded = dial(route, Infinity);
  const standIn: Link = {
    remoteAddress: route.name,
    start: (receiver) =>
      loaded.then((link) => link.start(receiver), (error) => receiver.end(error)),
    write: (bytes, parcel) => loaded.then((link) => link.write(bytes, parcel)),
    close: () => loaded.then((link) => link.close(), () => {}),
  };
  loaded.then((link) => {
    standIn.setPaused = link.setPaused?.bind(link);
    standIn.closeWrite = link.closeWrite?.bind(link);
    standIn.flushed = link.flushed?.bind(link);
    standIn.finish = link.finish?.bind(link);
    standIn.post = link.post?.bind(link);
    standIn.takesParcels = link.takesParcels?.bind(link);
  }, () => {});
  return standIn;
}

/** What takes requests from the user's own HTTP server. */
export function loadWebServer(options: TransportOptions, member: string): Promise<WebServer> {
  if (options.tls?.ca !== undefined) refuse("tls.ca", member);
  return options.transports.loadWebServer!();
}

const forward = (type: string, socket: unknown, event?: unknown) =>
  (socket as { data: { hear(...args: unknown[]): void } }).data.hear(type, socket, event);

/** For `Bun.serve`. Each socket's `data` is the `BunSocket` that stands for it. */
export function bunHandlers({ codec }: TransportOptions): BunHandlers {
  const maxMessageBytes = codec?.maxMessageBytes ?? 64 << 20;
  const handlers = {
    idleTimeout: 0,
    // One WebSocket message may hold several of ours, so it gets room beyond a small cap.
    maxPayloadLength: Math.min(Math.max(maxMessageBytes, 1 << 20), 2 ** 31 - 1),
    open: (socket: unknown) => forward("open", socket),
    message: (socket: unknown, data: unknown) => forward("message", socket, { data }),
    close: (socket: unknown, code: number, reason: string) =>
      forward("close", socket, { code, reason }),
  };
  return handlers;
}
