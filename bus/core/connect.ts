/** Makes connections and servers from an entry point's parts. */

import { establish, PeerServer } from "../../rpc/core/internal.ts";
import type { DialOptions, Server, ServerOptions, Target } from "../../rpc/core/mod.ts";
import type { Stack } from "../../rpc/transport/internal.ts";
import type { Connection, ConnectionOptions, Setup } from "./connection.ts";
import { BusEndpoint } from "./endpoint.ts";
import type { Parts } from "./parts.ts";
import { BusSettings } from "./settings.ts";

/** Options for {@linkcode connect}. */
export interface ConnectOptions extends DialOptions<Connection>, ConnectionOptions {
  /** Runs on each connection, so again after every reconnect. `connect` waits for the first. */
  setup?: Setup;
}

/** Options for {@linkcode listen}. */
export interface ListenOptions extends ServerOptions<Connection>, ConnectionOptions {}

const stackOf = ({ transports }: Parts): Stack => ({ protocol: "bus", transports });

export async function connectWith(
  parts: Parts,
  target: Target,
  options: ConnectOptions,
): Promise<Connection> {
  if (typeof options === "function") throw new TypeError("Cannot connect: give it as { setup }");
  const endpoint = new BusEndpoint(new BusSettings(parts, options, options.setup), true);
  await establish(endpoint, target, options, stackOf(parts));
  return endpoint.peer;
}

export async function listenWith(
  parts: Parts,
  targets: Target | readonly Target[],
  setup: Setup,
  options: ListenOptions,
): Promise<Server<Connection>> {
  if (typeof setup !== "function") throw new TypeError("Cannot listen: give a set-up function");
  const settings = new BusSettings(parts, options, setup);
  const createEndpoint = () => new BusEndpoint(settings, false);
  return await PeerServer.listen(targets, settings, options, createEndpoint, stackOf(parts));
}
