/** Proxies of results that have not arrived, and of their fields. */

import { quote } from "../../codec/internal.ts";
import { noMethod } from "../../rpc/core/internal.ts";
import type { ProxyOptions } from "../connection.ts";
import { createProxy, Handle, handleOf, Traps } from "../proxy.ts";
import type { Pending, Reference } from "../remote.ts";
import { NONE } from "../wire/messages.ts";
import type { BusOutgoingCall } from "./outgoing_call.ts";

/** The key under which a call's promise has its call. */
export const CALL: unique symbol = Symbol();

export class PendingHandle extends Handle {
  readonly name = undefined;
  readonly call: BusOutgoingCall;
  readonly path: readonly string[];

  constructor(call: BusOutgoingCall, path: readonly string[]) {
    super();
    this.call = call;
    this.path = path;
  }

  override get label(): string {
    return `pending result of ${quote(this.call.method)}`;
  }

  /** The field's value, once the call is done. */
  get value(): unknown {
    return select(this.call.outcome, this.path, (value) => isReferenceIn(this.call, value));
  }

  override view(options: ProxyOptions | undefined): object {
    return createProxy(new PendingTraps(this, options));
  }

  invoke(method: string, args: unknown[], options?: ProxyOptions): Promise<unknown> {
    return this.call.endpoint.call(this, method, args, options);
  }

  override retain(): void {
    this.call.dependents!.holders++;
  }

  override release(): void {
    this.call.dependents!.release();
  }
}

/** Until the result is known, a member may be a method or a field, so it serves as both. */
class PendingTraps extends Traps {
  declare readonly handle: PendingHandle;

  protected override member(name: string | symbol): unknown {
    const { handle } = this;
    if (name !== "then") return super.member(name);
    return (onValue: () => unknown, onError: () => unknown) =>
      handle.call.promise.then(() => handle.value).then(onValue, onError);
  }

  protected override method(name: string): unknown {
    const { call, path } = this.handle;
    return new PendingHandle(call, [...path, name]).view(this.options);
  }

  override apply(_target: unknown, _this: unknown, args: unknown[]): unknown {
    const { call, path } = this.handle;
    return new PendingHandle(call, path.slice(0, -1)).invoke(
      path.at(-1) ?? "call",
      args,
      this.options,
    );
  }
}

/** The handle of a call's promise, or of a proxy that `pipeline` gave. */
export function pendingOf(value: unknown): PendingHandle | undefined {
  if (value instanceof Promise) {
    const call = (value as { [CALL]?: BusOutgoingCall })[CALL];
    return call && new PendingHandle(call, NONE);
  }
  const handle = typeof value === "function" ? handleOf(value) : undefined;
  return handle instanceof PendingHandle ? handle : undefined;
}

/**
 * A proxy of a call's result, which can be used before that has arrived: call its methods, pass it
 * or a field of it as an argument, or await either. Disposing of it releases the result.
 */
export function pipeline<T>(
  call: PromiseLike<T> & (AsyncIterable<unknown> | Reference),
): Pending<T> {
  const handle = pendingOf(call);
  if (handle === undefined) {
    throw new TypeError(
      "Cannot pipeline this value: give what a call to the peer returned, without await",
    );
  }
  handle.call.endpoint.dependentsOf(handle.call).keep(handle.call.channel);
  return (call instanceof Promise ? handle.proxy : call) as Pending<T>;
}

export function isReferenceIn({ answer, endpoint }: BusOutgoingCall, value: unknown): boolean {
  return typeof value === "function" || handleOf(value) !== undefined ||
    answer?.returned?.has(value) || endpoint.settings.referenceTypeOf(Object(value)) >= 0;
}

/** Follows a path through the own fields of data. It never looks into a reference. */
export function select(
  value: unknown,
  path: readonly string[],
  isReference: (value: unknown) => boolean,
): unknown {
  for (const key of path) {
    if (value === null || value === undefined || isReference(value)) {
      const what = value === null || value === undefined
        ? value
        : "a reference, which has only methods";
      throw new TypeError(`Cannot read ${quote(key)} of a pending result: it is ${what}`);
    }
    value = Object.hasOwn(Object(value), key) && !(key === "stack" && value instanceof Error)
      ? Object(value)[key]
      : undefined;
  }
  return value;
}

/** What a call on a pending value reaches: a method of a reference, or a function in a field. */
export function locate(
  owner: unknown,
  method: string,
  isReference: (value: unknown) => boolean,
): [object, string] {
  if (isReference(owner)) return [owner as object, method];
  const field = select(owner, [method], isReference);
  if (isReference(field)) return [field as object, "call"];
  throw noMethod(method);
}

let turns: (() => void)[] | undefined;

/** Runs an action now, or after the one that is running. A long chain would overflow the stack. */
export function inTurn(action: () => void): void {
  if (turns !== undefined) return void turns.push(action);
  turns = [action];
  try {
    for (const each of turns) each();
  } finally {
    turns = undefined;
  }
}
