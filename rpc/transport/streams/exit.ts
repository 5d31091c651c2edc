/** How a child process ended, as the cause of its link's end. */

import { StreamClosedError } from "../errors.ts";

/** How long to wait for the rest of a child's output after its exit, and the other way round. */
export const LAST_OUTPUT_MS = 50;
export const EXIT_MS = 500;

/** For each spawned child's output: resolves at its exit, to the error if it failed. */
export const exits: WeakMap<object, Promise<Error | undefined>> = new WeakMap();

/** The error's `data` is the code and the signal, of which one is null. */
export function exitError(code: unknown, signal: unknown): Error {
  const how = signal ? `was ended by ${signal}` : `exited with code ${code}`;
  return new StreamClosedError(`The child process ${how}`, {
    data: signal ? [null, signal] : [code, null],
  });
}
