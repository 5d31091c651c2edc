/** The file system, by Node's modules, which Deno has too. They load on first use. */

import type * as NodeFs from "node:fs";
import type * as Path from "node:path";
import { messageOf, quote } from "../../codec/internal.ts";
import { builtin } from "../../rpc/transport/internal.ts";
import { SegmentError } from "./schema.ts";

export type Fs = typeof NodeFs;

export function loadFs(): Promise<Fs> {
  return builtin("fs");
}

export async function absolutePath(path: string): Promise<string> {
  return (await builtin<typeof Path>("path")).resolve(path);
}

/** Runs a file operation, and says which file failed. */
export function onFile<T>(path: string, operation: () => T): T {
  try {
    return operation();
  } catch (cause) {
    if (cause instanceof SegmentError) throw cause;
    throw new SegmentError(`Cannot use ${quote(String(path), 200)}: ${messageOf(cause)}`, {
      cause,
    });
  }
}
