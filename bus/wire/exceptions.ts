/** Errors as the bus carries them: by a name, a message and a backtrace. */

import { printable } from "../../codec/internal.ts";
import {
  ArgumentError,
  NoMethodError,
  RemoteError,
  RpcError,
  RuntimeError,
  ServerBusyError,
} from "../../rpc/core/mod.ts";
import type { ErrorClass } from "../connection.ts";
import { NameError, StaleReferenceError } from "../errors.ts";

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
  rebuild(name: string, message: string, backtrace: string[] | null): Error {
    const kind = this.#byName.get(name) ?? RemoteError;
    const error: Error = kind.prototype instanceof RpcError
      ? Reflect.construct(RpcError, [message, { raw: [name, message, backtrace] }], kind)
      : Reflect.construct(Error, [message], kind);
    hide(error, "name", name);
    if (backtrace !== null) {
      hide(error, "backtrace", backtrace);
      hide(error, "stack", [`${name}: ${message}`, ...backtrace].map(printable).join("\n    at "));
    }
    return error;
  }
}

export function hide(error: Error, key: string, value: unknown): void {
  Object.defineProperty(error, key, { value, writable: true, configurable: true });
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
