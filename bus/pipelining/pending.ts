/** Proxies of results that have not arrived, and of their fields. */

import { quote } from "../../codec/internal.ts";
import type { BusOutgoingCall } from "../core/calls/outgoing_call.ts";
import type { ProxyOptions } from "../core/connection.ts";
import type { BusEndpoint } from "../core/endpoint.ts";
import { RemoteHandle } from "../core/references/handle.ts";
import { createProxy, Traps } from "../core/references/proxy.ts";
import type { Pending, Reference } from "../core/remote.ts";
import type { ValueWriter } from "../core/values/value_writer.ts";
import { CALL_METHOD, type Hold } from "../wire/messages.ts";
import { advance, dependentsOf, writeField } from "./dependents.ts";
import { fieldOf, PendingField } from "./fields.ts";

/**
 * A proxy of a call's result, which can be used before that has arrived: call its methods, pass it
 * or a field of it as an argument, or await either. Disposing of it releases the result.
 */
export function pipeline<T>(
  call: PromiseLike<T> & (AsyncIterable<unknown> | Reference),
): Pending<T> {
  const field = fieldOf(call);
  if (field === undefined) {
    throw new TypeError(
      "Cannot pipeline this value: give what a call to the peer returned, without await",
    );
  }
  dependentsOf(field.call).askToKeep();
  return (call instanceof Promise ? new PendingHandle(field).proxy : call) as Pending<T>;
}

class PendingHandle extends RemoteHandle {
  readonly name = undefined;
  readonly endpoint: BusEndpoint;
  readonly field: PendingField;

  constructor(field: PendingField) {
    super();
    this.endpoint = field.call.endpoint;
    this.field = field;
  }

  override get label(): string {
    return `pending result of ${quote(this.field.call.method)}`;
  }

  override view(options: ProxyOptions | undefined): object {
    return createProxy(new PendingTraps(this, options));
  }

  /** The handle of another field of the same result. */
  at(path: readonly string[]): PendingHandle {
    return new PendingHandle(new PendingField(this.field.call, path));
  }

  route(call: BusOutgoingCall): void {
    if (this.endpoint.begin(call)) advance(call, false);
  }

  write(writer: ValueWriter, at: number, depth: number): number {
    return writeField(writer, this.field, at, depth);
  }

  writeAsTarget(writer: ValueWriter, at: number): number {
    return writeField(writer, this.field, at, 1);
  }

  override borrow(): Hold {
    return dependentsOf(this.field.call).borrow();
  }

  override retain(): void {
    dependentsOf(this.field.call).retain();
  }

  override release(): void {
    dependentsOf(this.field.call).release();
  }
}

/** Until the result is known, a member may be a method or a field, so it serves as both. */
class PendingTraps extends Traps {
  declare readonly handle: PendingHandle;

  protected override member(name: string | symbol): unknown {
    if (name !== "then") return super.member(name);
    const { field } = this.handle;
    return (onValue: () => unknown, onError: () => unknown) =>
      field.call.promise.then(() => field.value).then(onValue, onError);
  }

  protected override method(name: string): unknown {
    const { handle } = this;
    return handle.at([...handle.field.path, name]).view(this.options);
  }

  override apply(_target: unknown, _this: unknown, args: unknown[]): unknown {
    const { path } = this.handle.field;
    return this.handle.at(path.slice(0, -1)).invoke(path.at(-1) ?? CALL_METHOD, args, this.options);
  }
}
