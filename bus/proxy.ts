/** Proxies, and the handle behind each one. */

import { quote } from "../codec/internal.ts";
import { isLocalName, localMember } from "../rpc/core/internal.ts";
import type { CallOptions } from "../rpc/core/mod.ts";
import { timeoutOption } from "../rpc/transport/internal.ts";
import type { Reference } from "./remote.ts";
import type { Name } from "./wire/messages.ts";

/** What stands behind a proxy. */
export abstract class Handle {
  abstract readonly name: Name | undefined;
  #proxy: object | undefined = undefined;

  /** The one proxy of this handle. Each keeps the other alive. */
  get proxy(): object {
    return this.#proxy ??= createProxy(this, undefined);
  }

  get label(): string {
    const { name } = this;
    return name === undefined ? "proxy" : `proxy ${typeof name === "string" ? quote(name) : name}`;
  }

  abstract invoke(method: string, args: unknown[], options?: CallOptions): Promise<unknown>;

  /** Takes a hold, and gives one back. Only temporary references count them. */
  retain(): void {}
  release(): void {}
}

const handles = new WeakMap<object, Handle>();

export function handleOf(value: unknown): Handle | undefined {
  return typeof value === "function" ? handles.get(value) : undefined;
}

const MAX_CACHED_METHODS = 64;

class Traps implements ProxyHandler<() => void> {
  readonly #handle: Handle;
  readonly #options: CallOptions | undefined;
  #methods: Map<string, unknown> | undefined = undefined;

  constructor(handle: Handle, options: CallOptions | undefined) {
    this.#handle = handle;
    this.#options = options;
  }

  get(_target: unknown, name: string | symbol): unknown {
    return this.#methods?.get(name as string) ?? this.#member(name);
  }

  #member(name: string | symbol): unknown {
    const handle = this.#handle;
    const options = this.#options;
    if (isLocalName(name)) {
      if (name === Symbol.dispose) return () => handle.release();
      if (name === Symbol.asyncIterator) {
        const each = () => handle.invoke("each", [], options) as unknown as AsyncIterable<unknown>;
        return () => each()[Symbol.asyncIterator]();
      }
      return localMember(name, () => `[${handle.label}]`);
    }
    const method = (...args: unknown[]) => handle.invoke(name as string, args, options);
    const methods = this.#methods ??= new Map();
    if (methods.size < MAX_CACHED_METHODS) methods.set(name, method);
    return method;
  }

  /** Ruby calls a function as `call`, and so do we. */
  apply(_target: unknown, _this: unknown, args: unknown[]): unknown {
    return this.#handle.invoke("call", args, this.#options);
  }

  set(_target: unknown, name: string | symbol): never {
    throw new TypeError(`Cannot set ${String(name)} on ${this.#handle.label}: it has only methods`);
  }
}

/** The target of every proxy. It is callable, since any reference may be to a function. */
const remote = Object.assign(() => {}, {
  // Deno and Node look this up on the target, and call it on the proxy.
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `[${handleOf(this)?.label ?? "proxy"}]`;
  },
});

function createProxy(handle: Handle, options: CallOptions | undefined): object {
  const proxy = new Proxy(remote, new Traps(handle, options));
  handles.set(proxy, handle);
  return proxy;
}

function checkedHandle(proxy: unknown): Handle {
  const handle = handleOf(proxy);
  if (handle === undefined) throw new TypeError("Cannot use this value: it is not a proxy");
  return handle;
}

/** Takes one more hold on a proxy, for a further holder to dispose of, and returns the proxy. */
export function retain<T extends Reference>(proxy: T): T {
  checkedHandle(proxy).retain();
  return proxy;
}

const viewOptions = new WeakMap<object, CallOptions>();

/** A view of a proxy whose calls have a timeout or a signal. It takes no hold of its own. */
export function withOptions<T extends Reference>(proxy: T, { timeout, signal }: CallOptions): T {
  const base = viewOptions.get(proxy);
  const options = {
    timeout: timeout === undefined ? base?.timeout : timeoutOption("timeout", timeout, Infinity),
    signal: signal ?? base?.signal,
  };
  const view = createProxy(checkedHandle(proxy), options);
  viewOptions.set(view, options);
  return view as T;
}
