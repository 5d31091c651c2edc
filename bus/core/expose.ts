/** The front door: one line at each end, with exact values and a heartbeat. */

import { kindOf } from "../../codec/internal.ts";
import { isThenable } from "../../rpc/core/internal.ts";
import { AddressError, type DialTarget, type Server, type Target } from "../../rpc/core/mod.ts";
import { isNetwork } from "../../rpc/transport/internal.ts";
import { callOf } from "./calls/outgoing_call.ts";
import {
  type ConnectOptions,
  connectWith,
  type ListenOptions,
  listenWith,
  withDefaults,
} from "./connect.ts";
import type { Connection } from "./connection.ts";
import type { Parts } from "./parts.ts";
import { RemoteHandle } from "./references/handle.ts";
import { awaitAdvice, createProxy, handleOf, isDisposeKey, Traps } from "./references/proxy.ts";
import type { Reference } from "./remote.ts";

const MAIN = "main";

export async function exposeWith<Identity>(
  parts: Parts,
  targets: Target | readonly Target[],
  api: object,
  options: ListenOptions<Identity>,
): Promise<Server<Connection<Identity>>> {
  const list = [targets].flat();
  const bind = (connection: Connection, object: unknown) =>
    void connection.bind(MAIN, checked(object));
  const setup = (connection: Connection) => {
    const object = typeof api === "function" && !handleOf(api)
      ? api(connection, connection.identity)
      : api;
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
  const isFar = list.length === 0 || list.some((target) => isNetwork(target, parts.transports));
  return await listenWith(parts, list, setup, withDefaults(options, isFar));
}

export async function wrapWith(
  parts: Parts,
  target: DialTarget,
  options: ConnectOptions,
): Promise<object> {
  if (target === undefined) {
    throw new AddressError("Cannot wrap undefined: for a server's address, await expose first");
  }
  const connection = await connectWith(parts, target, options, true);
  return createProxy(new MainTraps(handleOf(connection.get(MAIN))!, undefined));
}

/** The connection on which a proxy's calls go. */
export function connectionOf(proxy: Reference): Connection {
  const owner = proxy instanceof Promise ? callOf(proxy)?.target : handleOf(proxy);
  if (owner instanceof RemoteHandle) return owner.endpoint.peer;
  throw new TypeError(
    `Cannot find the connection: give a proxy of a peer's object${awaitAdvice(proxy)}`,
  );
}

/** Disposing of what `wrap` gave closes the connection. */
class MainTraps extends Traps {
  declare readonly handle: RemoteHandle;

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
