/** Gives the error of a failed call a stack that says where the call came from. */

import { quote } from "../../codec/internal.ts";

/** Several calls may fail with one error, whose stack is then that of the first. */
const finished = new WeakSet<Error>();

/**
 * Rejects a call's promise. The error's stack becomes `head`, the remote method and, in V8, the
 * `await`s that wait for the promise. `resolve` must be the promise's own function.
 */
export function rejectWithStack(
  error: Error,
  method: string,
  resolve: (value: never) => void,
  reject: (error: unknown) => void,
  head = `${error.name}: ${error.message}`,
): void {
  const finish = () => {
    if (finished.has(error)) return reject(error);
    finished.add(error);
    try {
      const awaits = new Error().stack?.match(/\n +at async .*/g) ?? [];
      error.stack = `${head}\n    at remote method ${quote(method)}${awaits.join("")}`;
    } catch { /* It is frozen, or something has changed how stacks are made. */ }
    reject(error);
  };
  // V8 finds the awaits by following `resolve`, which comes too late to settle anything.
  Promise.resolve().then(finish).then(resolve as () => void);
}
