/** Finds out which runtime this is, without needing any permission. */

import type { Readable, Writable } from "node:stream";

export const isDeno: boolean = "Deno" in globalThis;
/** Cloudflare's runtime. It ties each timer, promise and socket to the request that made it. */
export const isWorkerd: boolean = "WebSocketPair" in globalThis;

interface NodeProcess {
  readonly pid: number;
  readonly platform: string;
  readonly arch: string;
  readonly versions: Record<string, string | undefined>;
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
