/** Proxies: what each of their properties is, and the functions that programs call on them. */

import { isPlain, limitOption } from "../../../codec/internal.ts";
import {
  isLocalName,
  localMember,
  type OptionNames,
  withMembers,
} from "../../../rpc/core/internal.ts";
import { timeoutOption } from "../../../rpc/transport/internal.ts";
import { CALL_METHOD, EACH_METHOD, ITERABLE } from "../../wire/messages.ts";
import type { ProxyOptions } from "../connection.ts";
import type { Reference } from "../remote.ts";
import type { Handle, RemoteHandle } from "./handle.ts";

const trapsByProxy = new WeakMap<object, Traps>();

export function handleOf(value: unknown): Handle | undefined {
  return value === undefined ? value : trapsByProxy.get(value as object)?.handle;
}

/** The keys under which `using` looks. Compilers use the second where the runtime has no symbol. */
export function isDisposeKey(name: string | symbol, key: "dispose" | "asyncDispose"): boolean {
  return name === Symbol[key] || name === Symbol.for(`Symbol.${key}`) ||
    (name === "undefined" && Symbol[key] === undefined);
}

/** The members by which libraries call a function that they were given. */
export function isFunctionMember(name: string | symbol): name is "call" | "apply" | "bind" {
  return name === "call" || name === "apply" || name === "bind";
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
    if (name === Symbol.toStringTag && handle.shape === "object") return handle.label;
    if (name === "constructor") return Remote;
    if (isLocalName(name)) return localMember(name, () => `[${handle.label}]`);
    if (handle.shape === "likely a function" && isFunctionMember(name)) {
      return Function.prototype[name];
    }
    const method = this.method(name as string);
    if (name === "hasAttribute") return unlessProbed(method);
    const methods = this.#methods ??= new Map();
    if (methods.size < MAX_CACHED_METHODS) methods.set(name, method);
    return method;
  }

  protected method(name: string): unknown {
    const { handle, options } = this;
    return withMembers(
      (...args) => handle.invoke(name, args, options),
      (member) => this.get(undefined, `${name}.${member}`),
    );
  }

  dispose(): void {
    this.handle.release();
  }

  #each(): AsyncIterator<unknown> {
    const { handle } = this;
    const call = handle.invoke(EACH_METHOD, [], this.options);
    const loop = (call as unknown as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    // A generator runs once, so its loop takes over the hold.
    if (handle.type === ITERABLE) handle.release();
    return loop;
  }

  has(target: object, name: string | symbol): boolean {
    return name in target || (name === Symbol.asyncIterator && this.handle.type === ITERABLE);
  }

  apply(_target: unknown, self: unknown, args: unknown[]): unknown {
    const result = this.handle.invoke(CALL_METHOD, args, this.options);
    // Node ends the process if the promise of an EventTarget's listener rejects.
    const isListener = self !== undefined && args[0] instanceof Event &&
      args[0].currentTarget === self;
    return isListener ? undefined : result;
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

function describe(this: unknown): string {
  return `[${handleOf(this)?.label ?? "proxy"}]`;
}

class Remote {
  [INSPECT](): string {
    return describe.call(this);
  }
}

const FUNCTION_PROTOTYPE = {
  __proto__: Function.prototype,
  [INSPECT]: describe,
  toString: describe,
  toJSON: describe,
};

// Without the symbol, compilers look under the second key, and plain code under "undefined".
for (const key of [Symbol.dispose, Symbol.for("Symbol.dispose")]) {
  Reflect.set(FUNCTION_PROTOTYPE, key, function (this: Reference): void {
    release(this);
  });
}

/** All proxies share these targets, so they have no property of their own and can be given none. */
const OBJECT = Object.freeze(new Remote());
const CALLABLE = Object.setPrototypeOf(() => {}, FUNCTION_PROTOTYPE);
delete CALLABLE.name;
delete CALLABLE.length;
Object.freeze(CALLABLE);

/** A remote function is a real one, on which a library can read and set what it likes. */
function functionOf(traps: Traps): object {
  // A method, since that has a `this` and yet is no constructor.
  const { remote } = {
    remote(this: unknown, ...args: unknown[]): unknown {
      return traps.apply(undefined, this, args);
    },
  };
  return Object.setPrototypeOf(remote, FUNCTION_PROTOTYPE);
}

export function createProxy(traps: Traps): object {
  const { shape } = traps.handle;
  const proxy = shape === "function"
    ? functionOf(traps)
    : new Proxy(shape === "object" ? OBJECT : CALLABLE, traps);
  trapsByProxy.set(proxy, traps);
  return proxy;
}

function trapsOf(proxy: unknown): Traps {
  const traps = trapsByProxy.get(proxy as object);
  if (traps !== undefined) return traps;
  throw new TypeError(`Cannot use this value: it is not a proxy${awaitAdvice(proxy)}`);
}

/** The end of a message about a value that should have been a proxy. */
export function awaitAdvice(value: unknown): string {
  return value instanceof Promise ? "; await the promise first" : "";
}

/** What `release` does for each value from a peer that is no proxy, such as a stream. */
export const disposers: WeakMap<object, () => unknown> = new WeakMap();

/** Takes one more hold on a proxy, for a further holder to dispose of, and returns the proxy. */
export function retain<T extends Reference>(proxy: T): T {
  trapsOf(proxy).handle.retain();
  return proxy;
}

/** Gives back one hold on a proxy, or ends a peer's unused stream, as `using` does. */
export function release(proxy: Reference | Disposable): void {
  const dispose = disposers.get(proxy);
  if (dispose) dispose();
  else trapsOf(proxy).dispose();
}

/** Checks the option, in which 0 means none. */
export function readAheadOption(value: number | undefined): number | undefined {
  return value === undefined || value === 0 ? value : limitOption("readAhead", value, 0);
}

const PROXY_OPTIONS: OptionNames<ProxyOptions> = {
  metadata: true,
  readAhead: true,
  signal: true,
  timeout: true,
};

/** A view of a proxy whose calls have other options. It takes no hold of its own. */
export function withOptions<T extends Reference>(
  proxy: T,
  options: ProxyOptions,
): T {
  const { handle, options: base, constructor } = trapsOf(proxy);
  const { timeout, signal, readAhead, metadata } = options;
  (handle as Partial<RemoteHandle>).endpoint?.settings.warnOfUnknown(options, PROXY_OPTIONS);
  if (metadata !== undefined && !isPlain(Object(metadata))) {
    throw new TypeError("Cannot use this metadata: give a plain object of strings");
  }
  return createProxy(
    new (constructor as typeof Traps)(handle, {
      timeout: timeout === undefined ? base?.timeout : timeoutOption("timeout", timeout, Infinity),
      signal: signal ?? base?.signal,
      readAhead: readAheadOption(readAhead) ?? base?.readAhead,
      metadata: metadata ? { ...base?.metadata, ...metadata } : base?.metadata,
    }),
  ) as T;
}
