import { type Endpoint, PeerHandle } from "../rpc/core/internal.ts";
import type { CallOptions } from "../rpc/core/mod.ts";
import type { Connection, Directory, TableSizes } from "./connection.ts";
import { handleOf, withOptions } from "./proxy.ts";
import type { ImportTable } from "./references/imports.ts";
import { OwnHandle } from "./references/own_handle.ts";
import type { Remote } from "./remote.ts";

interface Names extends Endpoint {
  readonly bindings: Map<string, object>;
  readonly namedImports: ImportTable;
  readonly tables: TableSizes;
  bind(name: string, object: object): void;
}

const ownProxies = new WeakMap<object, object>();

export class ConnectionHandle extends PeerHandle implements Connection {
  readonly #names: Names;

  constructor(names: Names) {
    super(names);
    this.#names = names;
  }

  get tables(): TableSizes {
    return this.#names.tables;
  }

  get<T>(name: string): Remote<T> {
    return this.#names.namedImports.take(checkName(name)).proxy as Remote<T>;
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
    this.#names.bind(name, handle.object);
    return handle.proxy as Remote<T>;
  }

  unbind(name: string): boolean {
    return this.#names.bindings.delete(name);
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
