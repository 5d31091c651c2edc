import { type Endpoint, isLocalName, localMember, PeerHandle } from "./core/internal.ts";
import type { CallOptions, UntypedApi } from "./core/mod.ts";
import type { Caller, Remote, Session } from "./session.ts";
import { timeoutOption } from "./transport/internal.ts";

interface Sender extends Endpoint {
  call(method: string, params: unknown[], timeout: number, signal?: AbortSignal): Promise<unknown>;
  notify(method: string, params: unknown[]): void;
}

export class SessionHandle extends PeerHandle implements Session {
  readonly #sender: Sender;
  #remote: Remote<UntypedApi> | undefined = undefined;

  constructor(sender: Sender) {
    super(sender);
    this.#sender = sender;
  }

  call(method: string, ...params: unknown[]): Promise<unknown> {
    return this.#sender.call(method, params, this.#sender.settings.timeout, undefined);
  }

  notify(method: string, ...params: unknown[]): void {
    this.#sender.notify(method, params);
  }

  get remote(): Remote<UntypedApi> {
    return this.#remote ??= remoteOf(this);
  }

  with(options: CallOptions): Caller {
    return callerOf(this.#sender, this.#sender.settings.timeout, undefined, options);
  }
}

function callerOf(
  sender: Sender,
  baseTimeout: number,
  baseSignal: AbortSignal | undefined,
  options: CallOptions,
): Caller {
  const timeout = timeoutOption("timeout", options.timeout, baseTimeout);
  const signal = options.signal ?? baseSignal;
  const caller: Caller = {
    call: (method, ...params) => sender.call(method, params, timeout, signal),
    notify: (method, ...params) => sender.notify(method, params),
    get remote(): Remote<UntypedApi> {
      return remoteOf(caller);
    },
    with: (more) => callerOf(sender, timeout, signal, more),
  };
  return caller;
}

function remoteOf(caller: Caller): Remote<UntypedApi> {
  return new Proxy({}, {
    get: (_, name) =>
      isLocalName(name)
        ? localMember(name, () => "[remote methods]")
        : (...params: unknown[]) => caller.call(name as string, ...params),
  });
}
