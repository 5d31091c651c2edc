import { establish, PeerServer, Settings } from "./core/internal.ts";
import type { DialOptions, Server, ServerOptions, Target, UntypedApi } from "./core/mod.ts";
import type { Handlers } from "./handlers.ts";
import { rpcEndpoints } from "./rpc_endpoint.ts";
import type { Session, SessionOptions } from "./session.ts";

const DEFAULT_TIMEOUT = 30_000;

/** Options for {@linkcode connect}. */
export interface ConnectOptions<Api = UntypedApi>
  extends DialOptions<Session<Api>>, SessionOptions {
  /** What the server may call on this end. */
  handlers?: Handlers<Api>;
}

/** Options for {@linkcode listen}. */
export interface ListenOptions<Api = UntypedApi>
  extends ServerOptions<Session<Api>>, SessionOptions {}

/** Connects to an address, a pair of streams or a port. `Api` describes the peer's methods. */
export async function connect<Api = UntypedApi>(
  target: Target,
  options: ConnectOptions<NoInfer<Api>> = {},
): Promise<Session<Api>> {
  const settings = new Settings(options, DEFAULT_TIMEOUT);
  const endpoint = rpcEndpoints(settings, options.handlers ?? {}, options)();
  await establish(endpoint, target, options);
  return endpoint.peer as unknown as Session<Api>;
}

/** Serves `handlers` on one target or several. `Api` describes the methods of the clients. */
export async function listen<Api = UntypedApi>(
  targets: Target | readonly Target[],
  handlers: Handlers<NoInfer<Api>>,
  options: ListenOptions<NoInfer<Api>> = {},
): Promise<Server<Session<Api>>> {
  const settings = new Settings(options, DEFAULT_TIMEOUT);
  const create = rpcEndpoints(settings, handlers, options);
  return await PeerServer.listen(targets, settings, options, create);
}
