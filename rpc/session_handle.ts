/** What users hold of an RPC endpoint: `call`, `notify`, `remote` and `with`. */

import {
  isLocalName,
  localMember,
  type OptionNames,
  PeerHandle,
  withMembers,
} from "./core/internal.ts";
import type { CallOptions, UntypedApi } from "./core/mod.ts";
import type { RpcEndpoint } from "./rpc_endpoint.ts";
import type { Caller, Remote } from "./session.ts";
import { timeoutOption } from "./transport/internal.ts";

const CALL_OPTIONS: OptionNames<CallOptions> = { signal: true, timeout: true };
/** The most methods that one proxy remembers. */
const MAX_MEMBERS = 1000;

/** A caller whose `call` is not generic. */
type PlainCaller = Omit<Caller, "call"> & {
  call(method: string, ...params: unknown[]): Promise<unknown>;
};

export class SessionHandle extends PeerHandle implements PlainCaller {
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
  endpoint.settings.warnOfUnknown(options, CALL_OPTIONS);
  const timeout = timeoutOption("timeout", options.timeout, baseTimeout);
  const signal = options.signal ?? baseSignal;
  const caller: PlainCaller = {
    call: (method, ...params) => endpoint.call(method, params, timeout, signal),
    notify: (method, ...params) => endpoint.notify(method, params),
    get remote(): Remote<UntypedApi> {
      return remoteOf(caller);
    },
    with: (more) => callerOf(endpoint, timeout, signal, more),
  };
  return caller as Caller;
}

/** Unless it finds a class with a name, jest probes an object that it prints by calling it. */
class RemoteMethods {}

function remoteOf(caller: PlainCaller): Remote<UntypedApi> {
  const memberOf = members(caller, "");
  return new Proxy({}, {
    get(_, name): unknown {
      if (name === "constructor") return RemoteMethods;
      return isLocalName(name)
        ? localMember(name, () => "[remote methods]")
        : memberOf(name as string);
    },
  });
}

/** Makes the members of a proxy or of a namespace, each once. */
function members(caller: PlainCaller, prefix: string): (name: string) => unknown {
  const known = new Map<string, unknown>();
  return (name) => {
    let member = known.get(name);
    if (member !== undefined) return member;
    const path = prefix + name;
    member = withMembers((...params) => caller.call(path, ...params), members(caller, `${path}.`));
    if (known.size < MAX_MEMBERS) known.set(name, member);
    return member;
  };
}
