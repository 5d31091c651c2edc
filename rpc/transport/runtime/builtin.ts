/** Loads Node's modules. It needs a dynamic import, so the door for the web never reaches it. */

import { AddressError } from "../errors.ts";
import { nodeProcess } from "./runtime.ts";

/** Loads one of Node's modules, in a way that a bundler for browsers leaves alone. */
export async function builtin<T>(name: string): Promise<T> {
  if (!("process" in globalThis)) {
    throw new AddressError(`Cannot load node:${name} in this runtime: use ws:// or a MessagePort`);
  }
  const specifier = `node:${name}`;
  return (nodeProcess().getBuiltinModule?.(specifier) ??
    await import(/* webpackIgnore: true */ /* @vite-ignore */ specifier)) as T;
}
