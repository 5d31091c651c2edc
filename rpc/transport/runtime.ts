/** Finds out which runtime this is, without needing any permission. */

import type { Readable, Writable } from "node:stream";
import { AddressError } from "./errors.ts";

export const isDeno: boolean = "Deno" in globalThis;

interface NodeProcess {
  readonly pid: number;
  readonly platform: string;
  readonly env: Record<string, string>;
  readonly stdin: Readable;
  readonly stdout: Writable;
  cwd(): string;
  kill(id: number, signal: 0): boolean;
  getBuiltinModule?(name: string): unknown;
}

/** Node's `process`, which Deno has too. Call it only where a browser cannot get to. */
export function nodeProcess(): NodeProcess {
  return (globalThis as unknown as { process: NodeProcess }).process;
}

/** Loads one of Node's modules, in a way that a bundler for browsers leaves alone. */
export async function builtin<T>(name: string): Promise<T> {
  if (!("process" in globalThis)) {
    throw new AddressError(`Cannot load node:${name} in this runtime: use ws:// or a MessagePort`);
  }
  const specifier = `node:${name}`;
  return (nodeProcess().getBuiltinModule?.(specifier) ??
    await import(/* webpackIgnore: true */ /* @vite-ignore */ specifier)) as T;
}
