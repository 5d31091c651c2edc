/** Errors as the bus carries them: a name, a message, a backtrace and, to packbus, their details. */

import { indexOfKey, isError, messageOf, printable } from "../../../codec/internal.ts";
import { adoptIssues } from "../../../rpc/core/internal.ts";
import {
  ArgumentError,
  NoMethodError,
  RemoteError,
  RpcError,
  RuntimeError,
  ServerBusyError,
} from "../../../rpc/core/mod.ts";
import { type Message, THROW } from "../../wire/messages.ts";
import type { ErrorClass } from "../connection.ts";
import { NameError, StaleReferenceError, Throw } from "../errors.ts";

const DEFAULT_CLASSES: Record<string, ErrorClass> = {
  Error,
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
  ArgumentError,
  NameError,
  NoMethodError,
  RuntimeError,
  ServerBusyError,
  StaleReferenceError,
};

/** Gives an object a field whose name is a peer's, which assignment could mistake for a setter. */
export function setField(object: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

/** False for the keys that travel apart from an error's fields, or would make it more than data. */
function isField(key: string): boolean {
  return !(key in Error.prototype ||
    ["stack", "backtrace", "cause", "then", "toJSON", "toMsgpack"].includes(key));
}

/** The error classes that may be rebuilt from a peer's exception. No other name is looked up. */
export class ErrorClasses {
  readonly #byName: Map<string, ErrorClass>;
  readonly #names: Map<unknown, string>;

  constructor(extra: Record<string, ErrorClass> = {}) {
    this.#byName = new Map(Object.entries({ ...DEFAULT_CLASSES, ...extra }));
    this.#names = new Map(Object.entries(extra).map(([name, kind]) => [kind, name]));
  }

  nameOf(error: Error): string {
    const name = String(error.name);
    // A subclass that sets no name of its own inherits this one.
    const inferred = name === "Error" ? error.constructor?.name || name : name;
    return this.#names.get(error.constructor) ?? inferred;
  }

  /** The class's own constructor does not run: it may expect other arguments than a peer's text. */
  rebuild(name: string, message: string, backtrace: string[] | null, exact: boolean): Error {
    const kind = this.#byName.get(name) ??
      (exact && name === "AggregateError" ? AggregateError : RemoteError);
    const error: Error = kind.prototype instanceof RpcError
      ? Reflect.construct(RpcError, [message, { raw: [name, message, backtrace] }], kind)
      : Reflect.construct(Error, [message], kind);
    setField(error, "name", name, false);
    if (backtrace !== null) {
      setField(error, "backtrace", backtrace, false);
      const lines = [`${name}: ${message}`, ...backtrace];
      setField(error, "stack", lines.map(printable).join("\n    at "), false);
    }
    return error;
  }
}

/** The entries of the fourth field. Fields may hold secrets, so most go only with exact values. */
export function detailsOf(error: Error, exact: boolean): [string, unknown][] {
  const fields = error as unknown as Record<string, unknown>;
  const { code, cause } = fields;
  const names = new Set(exact ? Object.keys(error).filter(isField) : []);
  if (error instanceof RpcError) {
    names.delete("raw");
    names.delete("code");
  }
  if (typeof code === "number" || (typeof code === "string" && code !== "")) names.add("code");
  if (cause !== undefined) names.add("cause");
  // An AggregateError and a ZodError keep these from enumeration.
  if (exact && Array.isArray(fields.errors)) names.add("errors");
  if ((exact || error instanceof ArgumentError) && Array.isArray(fields.issues)) {
    names.add("issues");
  }
  if (exact && error.name === "SuppressedError") names.add("error").add("suppressed");
  return Array.from(names, (name) => [name, fields[name]]);
}

const KNOWN_KEYS = "name message stack backtrace code data raw cause errors issues".split(" ");

/** An error that would be sent as this one would be now. `copy` is for the values of its fields. */
export function copyError(error: Error, copy: (value: unknown) => unknown): Error {
  const made: Error = Object.setPrototypeOf(new Error(), Object.getPrototypeOf(error));
  const set = (key: string, value: unknown) =>
    setField(made, key, value, Object.prototype.propertyIsEnumerable.call(error, key));
  // The class may have getters for these, which would fail on any object but the original.
  for (const key of KNOWN_KEYS) if (key in error) set(key, Reflect.get(error, key));
  for (const [key, value] of detailsOf(error, true)) set(key, copy(value));
  return made;
}

export function adoptDetails(error: Error, details: unknown, exact: boolean): void {
  for (const [key, value] of details instanceof Map ? details : Object.entries(Object(details))) {
    if (typeof key !== "string" || indexOfKey(key) >= 0) continue;
    if (key === "cause") {
      setField(error, key, value, false);
    } else if (key === "issues" && error instanceof ArgumentError) {
      adoptIssues(error, value);
    } else if (
      exact ? isField(key) : key === "code" && /^(string|number)$/.test(typeof value)
    ) {
      setField(error, key, value, key !== "errors" || !(error instanceof AggregateError));
    }
  }
}

/** The backtrace that an error arrived with or, if `withStack`, its own stack as one. */
export function backtraceOf(error: Error, withStack: boolean): string[] | null {
  const { backtrace } = error as { backtrace?: unknown };
  if (isBacktrace(backtrace)) return backtrace;
  if (!withStack || typeof error.stack !== "string") return null;
  return error.stack.split("\n").flatMap((line) =>
    /^\s+at (.*)|(.*@.*:\d+)$/.exec(line)?.slice(1).join("") ?? []
  );
}

export function isBacktrace(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((line) => typeof line === "string");
}

/** What a peer's Error or Throw means here. */
export function thrownBy({ type, result }: Message): unknown {
  if (type === THROW) {
    return Array.isArray(result) ? new Throw(result[0], result[1]) : new Throw(result);
  }
  return result instanceof Error ? result : new RemoteError(messageOf(result), { raw: result });
}

/** The wire can raise nothing but an exception. */
export function asError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new Error(messageOf(thrown), { cause: thrown });
}
