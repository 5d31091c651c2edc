/** RPC's `connect` and `listen`. */

import { establish, PeerServer } from "./core/internal.ts";
import type {
  DialOptions,
  DialTarget,
  Server,
  ServerOptions,
  Target,
  UntypedApi,
} from "./core/mod.ts";
import type { Handlers } from "./handlers.ts";
import { HANDSHAKE } from "./rpc_channel.ts";
import { RpcEndpoint } from "./rpc_endpoint.ts";
import { RpcSettings } from "./rpc_settings.ts";
import type { Session, SessionOptions } from "./session.ts";
import { ALL_TRANSPORTS } from "./transport/all.ts";
import type { Stack } from "./transport/internal.ts";

const STACK: Stack = { protocol: "rpc", transports: ALL_TRANSPORTS };

/** Options for {@linkcode connect}. */
export interface ConnectOptions<Api = UntypedApi>
  extends DialOptions<Session<Api>>, SessionOptions {
  /** What the server may call on this end. */
  handlers?: Handlers<Api>;
}

/** Options for {@linkcode listen}. */
export interface ListenOptions<Api = UntypedApi, Identity = unknown>
  extends ServerOptions<Session<Api, NoInfer<Identity>>, Identity>, SessionOptions {}

/** Connects to an address, a pair of streams or a port. `Api` describes the peer's methods. */
export async function connect<Api = UntypedApi>(
  target: DialTarget,
  options: ConnectOptions<NoInfer<Api>> = {},
): Promise<Session<Api>> {
  const endpoint = new RpcEndpoint(new RpcSettings(options, options.handlers ?? {}));
  await establish(endpoint, target, options, STACK);
  return endpoint.peer as unknown as Session<Api>;
}

/** Serves `handlers` on one target or several. `Api` describes the methods of the clients. */
export async function listen<Api = UntypedApi, Identity = unknown>(
  targets: Target | readonly Target[],
  handlers: Handlers<NoInfer<Api>, Identity>,
  options: ListenOptions<NoInfer<Api>, Identity> = {},
): Promise<Server<Session<Api, Identity>>> {
  const settings = new RpcSettings(options, handlers);
  return await PeerServer.listen(
    targets,
    settings,
    options,
    () => new RpcEndpoint(settings),
    STACK,
    HANDSHAKE,
  );
}
