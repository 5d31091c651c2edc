/** The ways in which a server gets links: by listening, from the user's hand, or by an upgrade. */

import { dial } from "./dialling.ts";
import { AddressError } from "./errors.ts";
import { transportError } from "./failures.ts";
import type { Link } from "./link.ts";
import { type Route, routeInto } from "./route.ts";
import type { Target } from "./target.ts";
import type { Acceptor, Listener, TransportOptions } from "./transport.ts";

/** Listens on a route. One that is a single connection is accepted, and has no listener. */
export async function bind(route: Route, acceptor: Acceptor): Promise<Listener | void> {
  const { target, name, row, options } = route;
  if (!row.listens) return acceptor.accept(await dial(route, Infinity));
  const events = row.hold?.(target);
  try {
    return await (await row.load()).listen!(target, options, acceptor, events);
  } catch (error) {
    events?.stop();
    throw transportError(`listen on ${name}`, error, AddressError);
  }
}

/** A link for `server.accept`, at once: it stands in for the real one while that loads. */
export function linkTo(target: Target, options: TransportOptions): Link {
  const route = routeInto(target, options);
  const loaded = dial(route, Infinity);
  const standIn: Link = {
    remoteAddress: route.name,
    start: (receiver) =>
      loaded.then((link) => link.start(receiver), (error) => receiver.end(error)),
    write: (bytes) => loaded.then((link) => link.write(bytes)),
    close: () => loaded.then((link) => link.close(), () => {}),
  };
  loaded.then((link) => {
    standIn.setPaused = link.setPaused?.bind(link);
    standIn.closeWrite = link.closeWrite?.bind(link);
  }, () => {});
  return standIn;
}

/** Answers a request for a WebSocket that came to the user's own HTTP server. */
export async function upgrade(
  request: Request,
  info: { remoteAddr: object } | undefined,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Response> {
  return await (await import("./web_socket.ts")).upgradeOwn(request, info, options, acceptor);
}
