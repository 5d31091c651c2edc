/** Finds a target's transport in the table, and refuses the options that it cannot honour. */

import { kindOf, quote } from "../../../codec/internal.ts";
import { AddressError } from "../errors.ts";
import type { Target, TransportTarget } from "../target.ts";
import type { OptionName, Row, TransportOptions, Transports } from "../transport.ts";
import { withoutSecrets } from "./secrets.ts";

/** A target, with its transport and the options for it. */
export interface Route {
  readonly target: never;
  /** For messages: the address without its secrets, or a word for the kind of object. */
  readonly name: string;
  readonly row: Row;
  readonly options: TransportOptions;
}

function find(
  target: unknown,
  { schemes, shapes }: Transports,
): [name: string, row: Row] | undefined {
  if (typeof target === "string") {
    const scheme = /^(\w+):/.exec(target)?.[1]?.toLowerCase() ?? "";
    return Object.hasOwn(schemes, scheme) ? [withoutSecrets(target), schemes[scheme]!] : undefined;
  }
  const object = Object(target) as TransportTarget;
  // Nothing else may be asked of another origin's window.
  if (Object(target).window === object) {
    throw new AddressError("Cannot use a window by itself: give frame(window, { origin })");
  }
  if ("~transport" in object as boolean) return [object.address, object["~transport"] as Row];
  const shape = shapes.find(({ fits }) => fits(object as never));
  return shape && [shape.name, shape];
}

/** Whether the peer may be on another machine. False for what is no target. */
export function isNetwork(target: Target, transports: Transports): boolean {
  return find(target, transports)?.[1].network === true;
}

function routeOf(target: unknown, options: TransportOptions): Route {
  const { addressForms, objectForms } = options.transports;
  const [name, row] = find(target, options.transports) ?? [];
  if (name === undefined || row === undefined) {
    if (typeof target !== "string") {
      throw new AddressError(`Cannot use ${kindOf(target)}: give an address, ${objectForms}`);
    }
    const shown = quote(withoutSecrets(target));
    throw new AddressError(`Cannot use address ${shown}: give ${addressForms}`);
  }
  if (row.lossy && options.protocol === "bus") {
    throw new AddressError(`Cannot use ${name}: the bus needs a transport that loses nothing`);
  }
  return { target: target as never, name, row, options };
}

export function refuse(option: OptionName, names: string): never {
  throw new AddressError(`Cannot use the option ${option} with ${names}, which cannot honour it`);
}

/** The route for `connect`. */
export function routeTo(
  target: Target,
  options: TransportOptions & { reconnect?: unknown },
): Route {
  const route = routeOf(target, options);
  const { dials } = route.row;
  if (options.reconnect && typeof target !== "string" && !dials?.includes("reconnect")) {
    throw new AddressError(`Cannot reconnect to ${kindOf(target)}: give an address`);
  }
  for (const option of ["WebSocket", "fetch", "ffi"] as const) {
    if (options[option] && !dials?.includes(option)) refuse(option, route.name);
  }
  return route;
}

/** The routes for `listen`, whose options need only serve one of its targets. */
export function routesFrom(targets: readonly Target[], options: TransportOptions): Route[] {
  // A string has `includes` too, and would match any part of itself.
  if (!Array.isArray(options.origins ?? [])) throw new TypeError("Cannot use origins: give a list");
  const routes = targets.map((target) => routeOf(target, options));
  for (const route of routes) if (!route.row.listens) checkLone(route, false);
  const given = { "tls.ca": options.tls?.ca, WebSocket: options.WebSocket, ffi: options.ffi };
  for (const option of ["tls.ca", "WebSocket", "ffi"] as const) {
    if (given[option] === undefined) continue;
    const unable = routes.filter(({ row }) => !row.listens?.includes(option));
    // A demand for certificates is void if the network has another way in.
    const open = option === "tls.ca" && unable.find(({ row }) => row.network);
    if (open) refuse(option, open.name);
    if (unable.length === routes.length) refuse(option, routes[0]?.name ?? "no address");
  }
  return routes;
}

/** The route for `server.accept`. */
export function routeInto(target: Target, options: TransportOptions, hasRequest: boolean): Route {
  const route = routeOf(target, options);
  if (route.row.listens) throw new AddressError(`Cannot accept ${route.name}: give it to listen`);
  checkLone(route, hasRequest);
  return route;
}

/** The handshake of a lone WebSocket is over, and only its request tells of its origin. */
function checkLone({ row, options }: Route, hasRequest: boolean): void {
  if (!row.network) return;
  if (options.tls?.ca !== undefined) refuse("tls.ca", "a WebSocket");
  if (options.origins && !options.origins.includes("*") && !hasRequest) {
    refuse("origins", "a WebSocket without its request");
  }
}
