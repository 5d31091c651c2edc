/** `shm:///path`: a Unix socket, whose bytes go through shared memory where both ends can map. */

import type * as Fs from "node:fs";
import { builtin } from "../all.ts";
import { AddressError } from "../errors.ts";
import type { Link } from "../link.ts";
import type { Ffi } from "../mapping/mod.ts";
import { parsePath } from "../routing/address.ts";
import * as unix from "../sockets/unix.ts";
import type { Acceptor, Listener, TransportOptions } from "../transport.ts";
import { AcceptedLink, ask } from "./handshake.ts";
import { attempt, Memories } from "./memory.ts";
import { prepareSpinner } from "./spinner.ts";

/**
 * A server that can map gives its socket this time of modification, in seconds. To any other server
 * the client's question would be garbage, so a client asks only where it finds the mark. Unlike a
 * mode it survives `chmod`, and unlike a past time it draws no cleaner of old files.
 */
const MARK = 2 ** 31 - 1;

async function prepare(options: TransportOptions) {
  const [fs] = await Promise.all([builtin<typeof Fs>("fs"), prepareSpinner()]);
  try {
    return { fs, memories: Memories.of(options.ffi as Ffi | undefined) };
  } catch (cause) {
    // `reconnect` gives up on an AddressError, and trying again would not help.
    throw new AddressError((cause as Error).message, { cause });
  }
}

export async function dial(
  text: string,
  options: TransportOptions,
  signal: AbortSignal,
): Promise<Link> {
  const { memories, fs } = await prepare(options);
  const link = await unix.dial(text, options, signal);
  const isMarked = () => fs.statSync(parsePath(text).path).mtimeMs === MARK * 1000;
  if (memories === undefined || signal.aborted || !attempt(isMarked)) return link;
  signal.addEventListener("abort", () => link.close());
  return await ask(link, memories);
}

export async function listen(
  text: string,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<Listener> {
  const { memories, fs } = await prepare(options);
  const listener = await unix.listen(text, options, {
    ...acceptor,
    accept: (link) => acceptor.accept(memories ? new AcceptedLink(link, memories) : link),
  });
  if (memories) attempt(() => fs.utimesSync(parsePath(text).path, MARK, MARK));
  return { ...listener, address: listener.address.replace("unix", "shm") };
}
