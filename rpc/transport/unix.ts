/** Unix sockets. Only the path of an address counts here, so other schemes can build on these. */

import type * as Fs from "node:fs/promises";
import { parsePath } from "./address.ts";
import { dialDeno, listenDeno } from "./deno_sockets.ts";
import { ConnectionRefusedError } from "./errors.ts";
import { transportError } from "./failures.ts";
import type { Link } from "./link.ts";
import { dialNode, listenNode } from "./node_sockets.ts";
import { builtin, isDeno } from "./runtime.ts";
import type { Acceptor, Listener, TransportOptions } from "./transport.ts";

export function dial(text: string, _options: TransportOptions, signal: AbortSignal): Promise<Link> {
  return (isDeno ? dialDeno : dialNode)(parsePath(text), signal);
}

export async function listen(
  text: string,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  const address = parsePath(text);
  await clearDeadSocket(text, options);
  return isDeno ? listenDeno(address, acceptor) : await listenNode(address, acceptor, options);
}

/** Removes the socket of a process that died. A file or a live socket is left alone. */
async function clearDeadSocket(text: string, options: TransportOptions): Promise<void> {
  const { path } = parsePath(text);
  const fs = await builtin<typeof Fs>("fs/promises");
  // Whatever else is wrong with the path, listening reports it best.
  const found = await fs.lstat(path).catch(() => undefined);
  if (found === undefined) return;
  if (!found.isSocket()) throw new Error("the path holds a file that is not a socket");
  try {
    await (await dial(text, options, new AbortController().signal)).close();
  } catch (cause) {
    const error = transportError(`connect to ${text}`, cause);
    if (error instanceof ConnectionRefusedError) return await fs.rm(path, { force: true });
    throw error;
  }
  throw new Error("another server is listening there");
}
