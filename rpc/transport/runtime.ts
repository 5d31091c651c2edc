/** Finds out which runtime this is, without needing any permission. */

import { AddressError } from "./errors.ts";

export const isDeno: boolean = "Deno" in globalThis;

/** Loads one of Node's modules, in a way that a bundler for browsers leaves alone. */
export async function builtin<T>(name: string): Promise<T> {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  if (process === undefined) {
    throw new AddressError(`Cannot load node:${name} in this runtime: use ws:// or a MessagePort`);
  }
  const specifier = `node:${name}`;
  return (process.getBuiltinModule?.(specifier) ??
    await import(/* webpackIgnore: true */ /* @vite-ignore */ specifier)) as T;
}
