/** What users hold of an RPC endpoint: `call`, `notify`, `remote` and `with`. */

import { isLocalName, localMember, PeerHandle } from "./core/internal.ts";
import type { CallOptions, UntypedApi } from "./core/mod.ts";
import type { RpcEndpoint } from "./rpc_endpoint.ts";
import type { Caller, Remote, Session } from "./session.ts";
import { timeoutOption } from "./transport/internal.ts";

export class SessionHandle extends PeerHandle implements Session {
  readonly #endpoint: RpcEndpoint;
  #remote: Remote<UntypedApi> | undefined = undefined;

  constructor(endpoint: RpcEndpoint) {
    super(endpoint);
    this.#endpoint = endpoint;
  }

  call(method: string, ...params: unknown[]): Promise<unknown> {
    return this.#endpoint.call(method, params, this.#endpoint.settings.timeout, undefined);
  }

  notify(method: string, ...params: unknown[]): void {
    this.#endpoint.notify(method, params);
  }

  get remote(): Remote<UntypedApi> {
    return this.#remote ??= remoteOf(this);
  }

  with(options: CallOptions): Caller {
    return callerOf(this.#endpoint, this.#endpoint.settings.timeout, undefined, options);
  }
}

function callerOf(
  endpoint: RpcEndpoint,
  baseTimeout: number,
  baseSignal: AbortSignal | undefined,
  options: CallOptions,
): Caller {
  const timeout = timeoutOption("timeout", options.timeout, baseTimeout);
  const signal = options.signal ?? baseSignal;
  const caller: Caller = {
    call: (method, ...params) => endpoint.call(method, params, timeout, signal),
    notify: (method, ...params) => endpoint.notify(method, params),
    get remote(): Remote<UntypedApi> {
      return remoteOf(caller);
    },
    with: (more) => callerOf(endpoint, timeout, signal, more),
  };
  return caller;
}

/** Unless it finds a class with a name, jest probes an object that it prints by calling it. */
class RemoteMethods {}

function remoteOf(caller: Caller): Remote<UntypedApi> {
  return new Proxy({}, {
    get: (_, name) =>
      name === "constructor"
        ? RemoteMethods
        : isLocalName(name)
        ? localMember(name, () => "[remote methods]")
        : (...params: unknown[]) => caller.call(name as string, ...params),
  });
}
