/** The front door: one line at each end, with exact values and a heartbeat. */

import { kindOf } from "../codec/internal.ts";
import { endpointOf, isThenable } from "../rpc/core/internal.ts";
import type { Server, Target, UntypedApi } from "../rpc/core/mod.ts";
import { ALL_TRANSPORTS } from "../rpc/transport/all.ts";
import { isNetwork as isNetworkOf, timeoutOption, within } from "../rpc/transport/internal.ts";
import type { BusEndpoint } from "./bus_endpoint.ts";
import { pendingOf } from "./calls/pipeline.ts";
import { connect, type ConnectOptions, listen, type ListenOptions } from "./connect.ts";
import type { Connection } from "./connection.ts";
import { awaitAdvice, createProxy, handleOf, isDisposeKey, Traps } from "./proxy.ts";
import { ImportHandle } from "./references/imports.ts";
import type { Reference, Wrapped } from "./remote.ts";

const MAIN = "main";
const isNetwork = (target: Target) => isNetworkOf(target, ALL_TRANSPORTS);

/**
 * Serves an object's methods, under the name `main`. Given a function, it asks that for the object
 * of each connection. It is `listen` with exact values and, on a network, a heartbeat.
 */
export async function expose(
  targets: Target | readonly Target[],
  api: ((connection: Connection) => object | Promise<object>) | object,
  options: ListenOptions = {},
): Promise<Server<Connection>> {
  const list = [targets].flat();
  const bind = (connection: Connection, object: unknown) =>
    void connection.bind(MAIN, checked(object));
  const setup = (connection: Connection) => {
    const object = typeof api === "function" && !handleOf(api) ? api(connection) : api;
    return isThenable(object)
      ? object.then((ready) => bind(connection, ready))
      : bind(connection, object);
  };
  checked(api);
  // It would be called for each connection, and fail only then.
  if (typeof api === "function" && /^class\b[^(]/.test(Function.prototype.toString.call(api))) {
    throw new TypeError("Cannot expose a class: give an instance, or a function that returns one");
  }
  // A server with no address of its own is there to be handed WebSockets.
  return await listen(
    list,
    setup,
    withDefaults(options, list.length === 0 || list.some(isNetwork)),
  );
}

/**
 * Connects, and gives a proxy of the object that the peer exposes. Disposing of it closes the
 * connection. It is `connect` with exact values and, on a network, a heartbeat. `Registered` are
 * the classes that both ends have registered with the codec, which keep their types.
 */
export async function wrap<Api = UntypedApi, Registered = never>(
  target: Target,
  options: ConnectOptions = {},
): Promise<Wrapped<Api, Registered>> {
  const connection = await connect(target, withDefaults(options, isNetwork(target)));
  // The first calls can be pipelined only once the greeting is in. A thread may not be listening yet.
  const met = typeof target === "string" || isNetwork(target)
    ? (endpointOf(connection) as BusEndpoint).channel?.met
    : undefined;
  if (met) await within(timeoutOption("connectTimeout", options.connectTimeout, 10_000), met);
  return createProxy(new MainTraps(handleOf(connection.get(MAIN))!, undefined)) as never;
}

/** The connection on which a proxy's calls go. */
export function connectionOf(proxy: Reference): Connection {
  const handle = handleOf(proxy);
  const endpoint = handle instanceof ImportHandle
    ? handle.endpoint
    : pendingOf(proxy)?.call.endpoint;
  if (endpoint === undefined) {
    throw new TypeError(
      `Cannot find the connection: give a proxy of a peer's object${awaitAdvice(proxy)}`,
    );
  }
  return endpoint.peer;
}

class MainTraps extends Traps {
  declare readonly handle: ImportHandle;

  protected override member(name: string | symbol): unknown {
    return isDisposeKey(name, "asyncDispose") ? () => this.dispose() : super.member(name);
  }

  override dispose(): Promise<void> {
    return this.handle.endpoint.close();
  }
}

function checked(api: unknown): object {
  if (Object(api) === api) return api as object;
  throw new TypeError(
    `Cannot expose ${kindOf(api)}: give an object, or a function that returns one`,
  );
}

function withDefaults<Options extends ConnectOptions | ListenOptions>(
  options: Options,
  isFar: boolean,
): Options {
  return { ...options, values: options.values ?? "exact", heartbeat: options.heartbeat ?? isFar };
}
