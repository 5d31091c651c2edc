/** The bus's own errors. */

import { CallError } from "../../rpc/core/mod.ts";

/** A proxy was used after its release, or after the connection that it came on was lost. */
export class StaleReferenceError extends CallError {
  /** The code of this class's errors. */
  static override readonly code: string = ".CallError.StaleReferenceError";
}

/** Nothing is bound under the name that was called. */
export class NameError extends CallError {
  /** The code of this class's errors. */
  static override readonly code: string = ".CallError.NameError";
}

/**
 * Ruby's `throw`. Throw one from a method, and a Ruby caller's `catch` gets it. A call to a method
 * that throws rejects with one.
 */
export class Throw extends Error {
  /** The name of the class. */
  override readonly name = "Throw";
  /** What `catch` matches, usually a Symbol. */
  readonly tag: unknown;
  /** What `catch` returns. */
  readonly value: unknown;

  /** Creates a throw of `value` to `tag`. */
  constructor(tag: unknown, value: unknown = null) {
    super("Uncaught throw");
    this.tag = tag;
    this.value = value;
  }
}
