/** Proxies, and the handle behind each one. */

import { limitOption, quote } from "../codec/internal.ts";
import { isLocalName, localMember } from "../rpc/core/internal.ts";
import { timeoutOption } from "../rpc/transport/internal.ts";
import type { ProxyOptions } from "./connection.ts";
import type { Reference } from "./remote.ts";
import { ITERABLE, type Name, PROXY } from "./wire/messages.ts";

/** What stands behind a proxy. */
export abstract class Handle {
  abstract readonly name: Name | undefined;
  /** The extension type that tells what it is. `PROXY` says only that it may be a function. */
  type = PROXY;
  isCallable = true;
  #proxy: object | undefined = undefined;

  /** The one proxy of this handle. Each keeps the other alive. */
  get proxy(): object {
    return this.#proxy ??= this.view(undefined);
  }

  get label(): string {
    const { name } = this;
    return name === undefined ? "proxy" : `proxy ${typeof name === "string" ? quote(name) : name}`;
  }

  /** A further proxy, whose calls have these options. */
  view(options: ProxyOptions | undefined): object {
    return createProxy(new Traps(this, options));
  }

  abstract invoke(method: string, args: unknown[], options?: ProxyOptions): Promise<unknown>;

  /** Takes a hold, and gives one back. Only temporary references count them. */
  retain(): void {}
  release(): void {}
}

const trapsByProxy = new WeakMap<object, Traps>();

export function handleOf(value: unknown): Handle | undefined {
  return value === undefined ? value : trapsByProxy.get(value as object)?.handle;
}

/** The keys under which `using` looks. Compilers use the second where the runtime has no symbol. */
export function isDisposeKey(name: string | symbol, key: "dispose" | "asyncDispose"): boolean {
  return name === Symbol[key] || name === Symbol.for(`Symbol.${key}`) ||
    (name === "undefined" && Symbol[key] === undefined);
}

const MAX_CACHED_METHODS = 64;

export class Traps implements ProxyHandler<object> {
  readonly handle: Handle;
  readonly options: ProxyOptions | undefined;
  #methods: Map<string, unknown> | undefined = undefined;

  constructor(handle: Handle, options: ProxyOptions | undefined) {
    this.handle = handle;
    this.options = options;
  }

  get(_target: unknown, name: string | symbol): unknown {
    return this.#methods?.get(name as string) ?? this.member(name);
  }

  protected member(name: string | symbol): unknown {
    const { handle } = this;
    if (isDisposeKey(name, "dispose")) return () => this.dispose();
    if (name === Symbol.asyncIterator) return () => this.#each();
    // Libraries leave an object with a tag alone, and tell two apart by it.
    if (name === Symbol.toStringTag && !handle.isCallable) return handle.label;
    if (name === "constructor") return Remote;
    if (isLocalName(name)) return localMember(name, () => `[${handle.label}]`);
    const method = this.method(name as string);
    if (name === "hasAttribute") return unlessProbed(method);
    const methods = this.#methods ??= new Map();
    if (methods.size < MAX_CACHED_METHODS) methods.set(name, method);
    return method;
  }

  protected method(name: string): unknown {
    const { handle, options } = this;
    return (...args: unknown[]) => handle.invoke(name, args, options);
  }

  dispose(): void {
    this.handle.release();
  }

  #each(): AsyncIterator<unknown> {
    const { handle } = this;
    const call = handle.invoke("each", [], this.options) as
      & Promise<unknown>
      & AsyncIterable<unknown>;
    const loop = call[Symbol.asyncIterator]();
    // A generator runs once, so its loop takes over the hold.
    if (handle.type === ITERABLE) handle.release();
    return loop;
  }

  has(target: object, name: string | symbol): boolean {
    return name in target || (name === Symbol.asyncIterator && this.handle.type === ITERABLE);
  }

  /** Ruby calls a function as `call`, and so do we. */
  apply(_target: unknown, _this: unknown, args: unknown[]): unknown {
    return this.handle.invoke("call", args, this.options);
  }

  set(_target: unknown, name: string | symbol): never {
    throw new TypeError(`Cannot set ${String(name)} on ${this.handle.label}: it has only methods`);
  }
}

/** A test runner may call `hasAttribute("is")` on all that it prints, so that waits for an await. */
function unlessProbed(method: unknown): unknown {
  return (...args: unknown[]) => {
    let call: Promise<unknown> | undefined;
    const send = () => call ??= (method as (...args: unknown[]) => Promise<unknown>)(...args);
    if (args[0] !== "is") return send();
    return { __proto__: Promise.prototype, then: (...hooks: []) => send().then(...hooks) };
  };
}

/** Deno and Node look this up on a proxy's target, and call it on the proxy. */
const INSPECT = Symbol.for("nodejs.util.inspect.custom");

class Remote {
  [INSPECT](): string {
    return `[${handleOf(this)?.label ?? "proxy"}]`;
  }
}

/** All proxies share these, so they have no property of their own and can be given none. */
const OBJECT = Object.freeze(new Remote());
const FUNCTION = Object.setPrototypeOf(() => {}, {
  __proto__: Function.prototype,
  [INSPECT]: OBJECT[INSPECT],
});
delete FUNCTION.name, delete FUNCTION.length, Object.freeze(FUNCTION);

export function createProxy(traps: Traps): object {
  const proxy = new Proxy(traps.handle.isCallable ? FUNCTION : OBJECT, traps);
  trapsByProxy.set(proxy, traps);
  return proxy;
}

export function trapsOf(proxy: unknown): Traps {
  const traps = trapsByProxy.get(proxy as object);
  if (traps !== undefined) return traps;
  throw new TypeError(`Cannot use this value: it is not a proxy${awaitAdvice(proxy)}`);
}

/** The end of a message about a value that should have been a proxy. */
export function awaitAdvice(value: unknown): string {
  return value instanceof Promise ? "; await the promise first" : "";
}

/** What disposes of each stream that a peer has sent. */
export const streamReleases: WeakMap<object, () => unknown> = new WeakMap();

/** Takes one more hold on a proxy, for a further holder to dispose of, and returns the proxy. */
export function retain<T extends Reference>(proxy: T): T {
  trapsOf(proxy).handle.retain();
  return proxy;
}

/** Gives back one hold on a proxy, or ends a peer's unused stream, as `using` does. */
export function release(proxy: Reference | Disposable): void {
  const releaseStream = streamReleases.get(proxy);
  if (releaseStream) releaseStream();
  else trapsOf(proxy).dispose();
}

/** Checks the option, in which 0 means none. */
export function readAheadOption(value: number | undefined): number | undefined {
  return value === undefined || value === 0 ? value : limitOption("readAhead", value, 0);
}

/** A view of a proxy whose calls have other options. It takes no hold of its own. */
export function withOptions<T extends Reference>(
  proxy: T,
  { timeout, signal, readAhead }: ProxyOptions,
): T {
  const { handle, options: base, constructor } = trapsOf(proxy);
  return createProxy(
    new (constructor as typeof Traps)(handle, {
      timeout: timeout === undefined ? base?.timeout : timeoutOption("timeout", timeout, Infinity),
      signal: signal ?? base?.signal,
      readAhead: readAheadOption(readAhead) ?? base?.readAhead,
    }),
  ) as T;
}
