/** What users hold of a bus endpoint: binding names, and getting proxies. */

import { PeerHandle } from "../rpc/core/internal.ts";
import type { CallOptions } from "../rpc/core/mod.ts";
import type { BusEndpoint } from "./bus_endpoint.ts";
import type { Connection, Directory, TableSizes } from "./connection.ts";
import { handleOf, withOptions } from "./proxy.ts";
import { OwnHandle } from "./references/own_handle.ts";
import type { Remote } from "./remote.ts";

const ownProxies = new WeakMap<object, object>();

export class ConnectionHandle extends PeerHandle implements Connection {
  readonly #endpoint: BusEndpoint;

  constructor(endpoint: BusEndpoint) {
    super(endpoint);
    this.#endpoint = endpoint;
  }

  get tables(): TableSizes {
    const { channel, calls } = this.#endpoint;
    return {
      exports: channel?.exports.size ?? 0,
      imports: channel?.imports.size ?? 0,
      outgoing: calls.size,
      incoming: channel?.incoming.size ?? 0,
    };
  }

  get<T>(name: string): Remote<T> {
    return this.#endpoint.namedImports.take(checkName(name)).proxy as Remote<T>;
  }

  with(options: CallOptions): Directory {
    return { get: <T>(name: string) => withOptions(this.get<T>(name), options) };
  }

  bind<T extends object>(name: string, object: T): Remote<T> {
    const given = handleOf(object);
    const handle = new OwnHandle(
      given instanceof OwnHandle ? given.object : object,
      checkName(name),
    );
    this.#endpoint.bind(name, handle.object);
    return handle.proxy as Remote<T>;
  }

  unbind(name: string): boolean {
    return this.#endpoint.bindings.delete(name);
  }

  proxy<T extends object>(object: T): Remote<T> {
    let proxy = handleOf(object) ? object : ownProxies.get(object);
    if (proxy === undefined) ownProxies.set(object, proxy = new OwnHandle(object, undefined).proxy);
    return proxy as Remote<T>;
  }
}

function checkName(name: string): string {
  if (typeof name === "string") return name;
  throw new TypeError(`Cannot use a ${typeof name} as a name: give a string`);
}
