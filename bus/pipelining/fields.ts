/** Fields of results that have not arrived, and what they turn out to be. */

import { quote } from "../../codec/internal.ts";
import { findInNamespace, noMethod } from "../../rpc/core/internal.ts";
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

export function noField(key: string, what = "a reference, which has only methods"): TypeError {
  return new TypeError(`Cannot read ${quote(key)} of a pending result: it is ${what}`);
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
      throw noField(key, isNothing ? `${value}` : undefined);
    }
    const isField = Object.hasOwn(Object(value), key) &&
      !(key === "stack" && value instanceof Error);
    value = isField ? Object(value)[key] : undefined;
  }
  return value;
}

/**
 * What a call on a field of a result reaches: a method of a reference or of its namespaces, or a
 * function in a field. Like a reference, what `isClosed` is never looked into.
 */
export function locate(
  result: unknown,
  path: readonly string[],
  method: string,
  isReference: (value: unknown) => boolean,
  isClosed = isReference,
): [target: object, method: string] {
  const names = [...path, method];
  let value = result;
  for (const [index, name] of names.entries()) {
    const rest = names.slice(index).join(".");
    // Only its owner knows whether a reference has a namespace.
    const mayHave = () => handleOf(value) || findInNamespace(value as object, rest);
    if (isReference(value) && (index === path.length || mayHave())) return [value as object, rest];
    if (index === path.length && isClosed(value)) throw noMethod(method);
    value = select(value, [name], isClosed);
  }
  if (isReference(value)) return [value as object, CALL_METHOD];
  throw noMethod(method);
}
