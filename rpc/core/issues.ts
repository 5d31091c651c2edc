/** Gives an `ArgumentError` the issues that came with it. */

import { ArgumentError } from "./errors.ts";

const isKey = (key: unknown) => typeof key === "string" || typeof key === "number";

/** A peer may send anything, so what has another shape than our issues is left out. */
export function adoptIssues<E>(error: E, issues: unknown): E {
  const fits = error instanceof ArgumentError && Array.isArray(issues) &&
    issues.every((issue) =>
      typeof issue?.message === "string" && Array.isArray(issue.path) && issue.path.every(isKey)
    );
  return fits ? Object.assign(error, { issues }) : error;
}
