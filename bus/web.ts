/**
 * The bus for pages, workers and edge runtimes: over WebSockets, ports and workers, to peers of
 * version 0.2 and later. It has the classes of `./bus`, and no socket and nothing for Ruby.
 *
 * ```ts
 * import { expose, wrap } from "@packbus/packbus/web";
 *
 * const { port1, port2 } = new MessageChannel();
 * const math = { double: (n: number) => n * 2 };
 * await using _server = await expose(port1, math);
 * await using api = await wrap<typeof math>(port2);
 * console.log(await api.double(21)); // 42
 * ```
 *
 * @module
 */

import { WEB_CLIENT_TRANSPORTS, WEB_TRANSPORTS } from "../rpc/transport/web.ts";
import { connectWith, listenWith } from "./core/connect.ts";
import { exposeWith, wrapWith } from "./core/expose.ts";
import type {
  Connection,
  ConnectOptions,
  DialTarget,
  ListenOptions,
  Server,
  Setup,
  Target,
  UntypedApi,
  Wrapped,
} from "./core/mod.ts";
import type { Parts } from "./core/parts.ts";
import { FETCH } from "./fetch/mod.ts";
import { PIPELINING } from "./pipelining/mod.ts";
import { SIGNALS } from "./signals/mod.ts";
import { STREAMS } from "./streams/mod.ts";
import { TRANSFER } from "./transfer/mod.ts";
import { VALUES } from "./values/mod.ts";

export * from "./core/mod.ts";
export { pipeline } from "./pipelining/mod.ts";
export { transfer } from "./transfer/mod.ts";

const features = [VALUES, SIGNALS, STREAMS, PIPELINING, TRANSFER, FETCH];
const CLIENT: Parts = { features, transports: WEB_CLIENT_TRANSPORTS };
const SERVER: Parts = { features, transports: WEB_TRANSPORTS };

/**
 * Serves an object's methods, under the name `main`. Given a function, it asks that for the object
 * of each connection. It is `listen` with exact values and, on a network, a heartbeat.
 */
export function expose<Identity = unknown>(
  targets: Target | readonly Target[],
  api:
    | ((connection: Connection<Identity>, identity: Identity) => object | Promise<object>)
    | object,
  options: ListenOptions<Identity> = {},
): Promise<Server<Connection<Identity>>> {
  return exposeWith(SERVER, targets, api, options);
}

/**
 * Connects, and gives a proxy of the object that the peer exposes. Disposing of it closes the
 * connection. It is `connect` with exact values and, on a network, a heartbeat. `Registered` are
 * the classes that both ends have registered with the codec, which keep their types.
 */
export function wrap<Api = UntypedApi, Registered = never>(
  target: DialTarget,
  options: ConnectOptions = {},
): Promise<Wrapped<Api, Registered>> {
  return wrapWith(CLIENT, target, options) as Promise<never>;
}

/** Connects to a WebSocket's address, a port or a worker. */
export function connect(target: DialTarget, options: ConnectOptions = {}): Promise<Connection> {
  return connectWith(CLIENT, target, options);
}

/** Listens on one target or several, and runs `setup` on each connection. */
export function listen<Identity = unknown>(
  targets: Target | readonly Target[],
  setup: Setup<Identity>,
  options: ListenOptions<Identity> = {},
): Promise<Server<Connection<Identity>>> {
  return listenWith(SERVER, targets, setup, options);
}
