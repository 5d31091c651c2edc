/**
 * Live objects across processes, on the same wire as Ruby's async-bus.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { connect, Controller, listen } from "@packbus/packbus/bus";
 *
 * class Counter extends Controller {
 *   #count = 0;
 *   increment(by: number): number {
 *     return this.#count += by;
 *   }
 * }
 *
 * await using server = await listen("tcp://127.0.0.1:0", (connection) => {
 *   connection.bind("counter", new Counter());
 * });
 * await using connection = await connect(server.address);
 * assertEquals(await connection.get<Counter>("counter").increment(2), 2);
 * ```
 *
 * @module
 */

import { ALL_TRANSPORTS } from "../rpc/transport/all.ts";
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
import { OLDER_PEERS, RUBY } from "./ruby/mod.ts";
import { SIGNALS } from "./signals/mod.ts";
import { STREAMS } from "./streams/mod.ts";
import { TRANSFER } from "./transfer/mod.ts";
import { VALUES } from "./values/mod.ts";

export * from "./core/mod.ts";
export { pipeline } from "./pipelining/mod.ts";
export { transfer } from "./transfer/mod.ts";
export { block, isSymbol, keywords, RubyClass, symbol, symbolKeys } from "./ruby/mod.ts";
export type { RubySymbol } from "./wire/symbol.ts";
export { spawn, stdio } from "../rpc/transport/all.ts";

const PARTS: Parts = {
  features: [RUBY, VALUES, SIGNALS, STREAMS, PIPELINING, TRANSFER, FETCH],
  olderPeers: OLDER_PEERS,
  transports: ALL_TRANSPORTS,
};

/** The same as Ruby's. */
const DEFAULT_ADDRESS = "unix:bus.ipc";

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
  return exposeWith(PARTS, targets, api, options);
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
  return wrapWith(PARTS, target, options) as Promise<never>;
}

/** Connects to an address, a pair of streams or a port. The default is the socket `bus.ipc`. */
export function connect(
  target: DialTarget = DEFAULT_ADDRESS,
  options: ConnectOptions = {},
): Promise<Connection> {
  return connectWith(PARTS, target, options);
}

/** Listens on the socket `bus.ipc`, and runs `setup` on each connection. */
export function listen<Identity = unknown>(
  setup: Setup<Identity>,
  options?: ListenOptions<Identity>,
): Promise<Server<Connection<Identity>>>;
/** Listens on one target or several, and runs `setup` on each connection. */
export function listen<Identity = unknown>(
  targets: Target | readonly Target[] | undefined,
  setup: Setup<Identity>,
  options?: ListenOptions<Identity>,
): Promise<Server<Connection<Identity>>>;
export function listen<Identity = unknown>(
  targets: Target | readonly Target[] | Setup<Identity> = DEFAULT_ADDRESS,
  setup?: Setup<Identity> | ListenOptions<Identity>,
  options: ListenOptions<Identity> = {},
): Promise<Server<Connection<Identity>>> {
  if (typeof targets === "function") {
    return listen(undefined, targets, setup as ListenOptions<Identity>);
  }
  return listenWith(PARTS, targets, setup as Setup<Identity>, options);
}
