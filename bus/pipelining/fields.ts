/** Fields of results that have not arrived, and what they turn out to be. */

import { quote } from "../../codec/internal.ts";
import { noMethod } from "../../rpc/core/internal.ts";
import { type BusOutgoingCall, callOf } from "../core/calls/outgoing_call.ts";
import { handleOf } from "../core/references/proxy.ts";
import { CALL_METHOD, NONE } from "../wire/messages.ts";

/** A call's result, or the part of it that a path leads to. */
export class PendingField {
  readonly call: BusOutgoingCall;
  readonly path: readonly string[];

  constructor(call: BusOutgoingCall, path: readonly string[]) {
    this.call = call;
    this.path = path;
  }

  /** Its value, once the call is done. */
  get value(): unknown {
    return select(this.call.outcome, this.path, this.isReference);
  }

  /** Whether a part of the result is no data. */
  readonly isReference = (value: unknown): boolean => {
    const { answer, endpoint } = this.call;
    return typeof value === "function" || handleOf(value) !== undefined ||
      answer?.ownObjects?.has(value) || endpoint.settings.referenceTypeOf(Object(value)) >= 0;
  };
}

/** The field of a handle that stands for one. */
export function fieldIn(handle: object | undefined): PendingField | undefined {
  return (handle as { field?: PendingField } | undefined)?.field;
}

/** The field behind a call's promise, or behind a proxy that `pipeline` gave. */
export function fieldOf(value: unknown): PendingField | undefined {
  if (typeof value === "function") return fieldIn(handleOf(value));
  const call = value instanceof Promise ? callOf(value) : undefined;
  return call && new PendingField(call, NONE);
}

/** Follows a path through the own fields of data. It never looks into a reference. */
export function select(
  value: unknown,
  path: readonly string[],
  isReference: (value: unknown) => boolean,
): unknown {
  for (const key of path) {
    const isNothing = value === null || value === undefined;
    if (isNothing || isReference(value)) {
      const what = isNothing ? value : "a reference, which has only methods";
      throw new TypeError(`Cannot read ${quote(key)} of a pending result: it is ${what}`);
    }
    const isField = Object.hasOwn(Object(value), key) &&
      !(key === "stack" && value instanceof Error);
    value = isField ? Object(value)[key] : undefined;
  }
  return value;
}

/** What a call on a pending value reaches: a method of a reference, or a function in a field. */
export function locate(
  owner: unknown,
  method: string,
  isReference: (value: unknown) => boolean,
): [target: object, method: string] {
  if (isReference(owner)) return [owner as object, method];
  const field = select(owner, [method], isReference);
  if (isReference(field)) return [field as object, CALL_METHOD];
  throw noMethod(method);
}
