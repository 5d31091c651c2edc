/** What users hold of a bus endpoint: binding names, and getting proxies. */

import { PeerHandle } from "../../rpc/core/internal.ts";
import { FIRST_REFERENCE, PROXY } from "../wire/messages.ts";
import type { Connection, Directory, NameOptions, ProxyOptions, TableSizes } from "./connection.ts";
import type { BusEndpoint } from "./endpoint.ts";
import { OwnHandle } from "./references/own_handle.ts";
import { handleOf, withOptions } from "./references/proxy.ts";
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
    if (channel === undefined) return { exports: 0, imports: 0, outgoing: calls.size, incoming: 0 };
    const { exports, imports, incoming, states } = channel;
    return {
      exports: states.reduce((sum, state) => sum + (state.exports ?? 0), exports.size),
      imports: states.reduce((sum, state) => sum + (state.imports ?? 0), imports.size),
      outgoing: calls.size,
      incoming: incoming.size,
    };
  }

  get<T, Values>(name: string, options?: NameOptions): Remote<T, Values> {
    const { namedImports, settings } = this.#endpoint;
    // What is bound may be a function, which only exact values take to be an object.
    const type = settings.exact ? FIRST_REFERENCE : PROXY;
    const shape = settings.exact ? "object" : "either";
    const handle = namedImports.take(checkName(name), type, shape, options?.string === true);
    return handle.proxy as Remote<T, Values>;
  }

  with(options: ProxyOptions): Directory {
    return {
      get: <T, Values>(name: string, how?: NameOptions) =>
        withOptions(this.get<T, Values>(name, how), options),
    };
  }

  bind<T extends object>(name: string, object: T): Remote<T> {
    const handle = new OwnHandle(handleOf(object)?.ownObject ?? object, checkName(name));
    this.#endpoint.bind(name, handle.ownObject);
    return handle.proxy as Remote<T>;
  }

  unbind(name: string): boolean {
    return this.#endpoint.unbind(name);
  }

  proxy<T extends object>(object: T): Remote<T> {
    if (handleOf(object)) return object as never;
    const proxy = ownProxies.get(object) ?? new OwnHandle(object, undefined).proxy;
    ownProxies.set(object, proxy);
    return proxy as Remote<T>;
  }
}

function checkName(name: string): string {
  if (typeof name === "string") return name;
  throw new TypeError(`Cannot use a ${typeof name} as a name: give a string`);
}
