/** The bus's `connect` and `listen`. */

import { establish, PeerServer } from "../rpc/core/internal.ts";
import type { DialOptions, Server, ServerOptions, Target } from "../rpc/core/mod.ts";
import { ALL_TRANSPORTS } from "../rpc/transport/all.ts";
import { BusEndpoint } from "./bus_endpoint.ts";
import { BusSettings } from "./bus_settings.ts";
import type { Connection, ConnectionOptions, Setup } from "./connection.ts";

/** The same as Ruby's. */
const DEFAULT_ADDRESS = "unix:bus.ipc";

/** Options for {@linkcode connect}. */
export interface ConnectOptions extends DialOptions<Connection>, ConnectionOptions {
  /** Runs on each connection, so again after every reconnect. `connect` waits for the first. */
  setup?: Setup;
}

/** Options for {@linkcode listen}. */
export interface ListenOptions extends ServerOptions<Connection>, ConnectionOptions {}

/** Connects to an address, a pair of streams or a port. The default is the socket `bus.ipc`. */
export async function connect(
  target: Target = DEFAULT_ADDRESS,
  options: ConnectOptions = {},
): Promise<Connection> {
  if (typeof options === "function") throw new TypeError("Cannot connect: give it as { setup }");
  const endpoint = new BusEndpoint(new BusSettings(options, options.setup), true);
  await establish(endpoint, target, options, { protocol: "bus", transports: ALL_TRANSPORTS });
  return endpoint.peer;
}

/** Listens on the socket `bus.ipc`, and runs `setup` on each connection. */
export function listen(setup: Setup, options?: ListenOptions): Promise<Server<Connection>>;
/** Listens on one target or several, and runs `setup` on each connection. */
export function listen(
  targets: Target | readonly Target[] | undefined,
  setup: Setup,
  options?: ListenOptions,
): Promise<Server<Connection>>;
export async function listen(
  targets: Target | readonly Target[] | Setup = DEFAULT_ADDRESS,
  setup?: Setup | ListenOptions,
  options: ListenOptions = {},
): Promise<Server<Connection>> {
  if (typeof targets === "function") {
    return await listen(undefined, targets, setup as ListenOptions);
  }
  if (typeof setup !== "function") throw new TypeError("Cannot listen: give a set-up function");
  const settings = new BusSettings(options, setup);
  return await PeerServer.listen(
    targets,
    settings,
    options,
    () => new BusEndpoint(settings, false),
    { protocol: "bus", transports: ALL_TRANSPORTS },
  );
}
