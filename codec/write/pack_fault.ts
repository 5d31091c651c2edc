/** A failure on its way out of a value, which gathers the path to its cause. */

import { kindOf, messageOf, quote } from "../describe.ts";
import { PackError } from "../errors.ts";

/** The path is built only as this is thrown, so success pays nothing for it. */
export class PackFault extends Error {
  readonly #subject: string;
  /** From the root on: the way to the value, and the containers that it passes. */
  readonly #steps: string[] = [];
  readonly #containers: unknown[] = [];
  tooDeep = false;
  /** The reason to give if a cycle is what made the value too deep. */
  ifCycle = "";

  constructor(subject: string, reason: string, options?: ErrorOptions) {
    super(reason, options);
    this.#subject = subject;
  }

  /** Adopts whatever a getter, a callback or a nested `write` threw. */
  static from(thrown: unknown, subject = "value"): PackFault {
    if (thrown instanceof PackFault) return thrown;
    return (thrown instanceof PackError && origins.get(thrown)) ||
      new PackFault(subject, messageOf(thrown), { cause: thrown });
  }

  static within(thrown: unknown, key: unknown, container: unknown): PackFault {
    const fault = PackFault.from(thrown);
    fault.#steps.unshift(stepTo(key));
    fault.#containers.unshift(container);
    return fault;
  }

  toError(): PackError {
    const error = this.#cycleError() ??
      new PackError(
        this.#subject,
        this.message,
        this.#steps.join(""),
        "cause" in this ? { cause: this.cause } : {},
      );
    origins.set(error, this);
    return error;
  }

  /** A value that is too deep may be so because the way to it meets a container twice. */
  #cycleError(): PackError | undefined {
    if (!this.tooDeep) return undefined;
    const all = this.#containers;
    const again = all.findIndex((container, at) => all.indexOf(container) < at);
    if (again < 0) return undefined;
    return new PackError(kindOf(all[again]), this.ifCycle, this.#steps.slice(0, again).join(""));
  }
}

// Lets a path continue through an extension's callback, which sees only PackError.
const origins = new WeakMap<PackError, PackFault>();

function stepTo(key: unknown): string {
  if (typeof key === "string") {
    return /^[A-Za-z_$][\w$]{0,79}$/.test(key) ? `.${key}` : `[${quote(key)}]`;
  }
  const isObject = Object(key) === key;
  return `[${isObject ? kindOf(key) : String(key)}]`;
}
