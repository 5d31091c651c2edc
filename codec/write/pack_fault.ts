/** A failure on its way out of a value, which gathers the path to its cause. */

import { kindOf, messageOf, quote } from "../describe.ts";
import { PackError } from "../errors.ts";

/** The path is built only as this is thrown, so success pays nothing for it. */
export class PackFault extends Error {
  readonly #subject: string;
  /** Innermost first. */
  readonly #trail: { step: string; container: unknown }[] = [];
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
    fault.#trail.push({ step: stepTo(key), container });
    return fault;
  }

  toError(): PackError {
    const trail = this.#trail.toReversed();
    const cycle = this.tooDeep ? firstRepeat(trail.map(({ container }) => container)) : -1;
    const path = (cycle < 0 ? trail : trail.slice(0, cycle)).map(({ step }) => step).join("");
    const cause = "cause" in this ? { cause: this.cause } : undefined;
    const error = cycle < 0
      ? new PackError(this.#subject, this.message, path, cause)
      : new PackError(kindOf(trail[cycle]!.container), this.ifCycle, path);
    origins.set(error, this);
    return error;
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

function firstRepeat(containers: unknown[]): number {
  const seen = new Set<unknown>();
  return containers.findIndex((container) => seen.size === seen.add(container).size);
}
