/** Unix sockets. Only the path of an address counts here, so other schemes can build on these. */

import type * as Fs from "node:fs/promises";
import { builtin } from "../all.ts";
import { AddressError, ConnectionRefusedError } from "../errors.ts";
import { isDeno, nodeProcess, transportError } from "../internal.ts";
import type { Link } from "../link.ts";
import { parsePath, type UnixAddress } from "../routing/address.ts";
import { refuseOldDeno } from "../runtime/old_deno.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { dialDeno, listenDeno } from "./deno_sockets.ts";
import { dialNode, listenNode } from "./node_sockets.ts";

const isWindows = () => nodeProcess()?.platform === "win32";

function addressOf(text: string): UnixAddress {
  if (!isDeno || !isWindows()) return parsePath(text);
  throw new AddressError(`Cannot use ${text} on Deno for Windows: use tcp://127.0.0.1:port`);
}

export function dial(text: string, _options: TransportOptions, signal: AbortSignal): Promise<Link> {
  return (isDeno ? dialDeno : dialNode)(addressOf(text), signal);
}

export async function listen(
  text: string,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  const address = addressOf(text);
  if (!isWindows()) await clearDeadSocket(text, options);
  return isDeno ? listenDeno(address, acceptor) : await listenNode(address, acceptor, options);
}

/** Removes the socket of a process that died. A file or a live socket is left alone. */
async function clearDeadSocket(text: string, options: TransportOptions): Promise<void> {
  const { path } = parsePath(text);
  const fs = await builtin<typeof Fs>("fs/promises");
  // Whatever else is wrong with the path, listening reports it best.
  const found = await fs.lstat(path).catch(() => undefined);
  if (found === undefined) return;
  refuseOldDeno(`take over the socket of ${text}`);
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
