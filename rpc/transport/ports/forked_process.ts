/** The channel between a process and a child that it forked, from either side. */

import type * as Buffers from "node:buffer";
import { isUint8Array } from "../../../codec/internal.ts";
import { builtin } from "../all.ts";
import { AddressError, StreamClosedError } from "../errors.ts";
import { Alarm, type EventBuffer, nodeProcess } from "../internal.ts";
import type { Link } from "../link.ts";
import { EXIT_MS, exitError } from "../streams/exit.ts";
import type { ProcessLike } from "../target.ts";
import { PostedLink } from "./posted_link.ts";

/**
 * The channel carries JSON unless the child was forked otherwise, so bytes go as base64. Each of our
 * messages is `{ packbus }`, which leaves the channel free for the program's own.
 */
export async function dial(
  peer: ProcessLike & { isConnected?(): boolean },
  _options: unknown,
  _signal: unknown,
  events?: EventBuffer,
): Promise<Link> {
  const { Buffer } = await builtin<typeof Buffers>("buffer");
  const send = peer.send as (message: unknown, done: () => void) => void;
  if (!(peer.isConnected?.() ?? peer.connected) && events!.isEmpty) {
    throw new AddressError("Cannot use a process whose channel is closed");
  }
  const isOurs = peer as unknown === nodeProcess();
  let cause: Error | undefined;
  let disconnected = false;
  const end = () => link.end(cause ?? new StreamClosedError("The process closed its channel"));
  const alarm = new Alarm(end);
  const link: PostedLink = new PostedLink("process:", events!, {
    post: (message) =>
      new Promise<void>((resolve) => {
        const packbus = isUint8Array(message)
          ? [Buffer.from(message.buffer).toString("base64"), message.byteOffset]
          : message;
        // A failure means that the channel has closed, and the events tell why.
        send.call(peer, { packbus }, () => resolve());
      }).catch(() => {}),
    hear(type, value, signal): void {
      if (type === "message") {
        const { packbus } = Object(value);
        if (packbus === undefined) return;
        if (typeof packbus?.[0] !== "string") return link.take(packbus);
        // Copied out of Node's pool, since a piece has its buffer to itself.
        return link.take(new Uint8Array(Buffer.from(packbus[0], "base64")).subarray(packbus[1]));
      }
      if (type === "disconnect") disconnected = true;
      else if (isOurs) return;
      else if (type === "exit") cause = exitError(value, signal);
      else cause = new StreamClosedError(`The child process failed: ${value}`, { cause: value });
      // The last message comes before the disconnect, and the cause with the exit, in either order.
      if (disconnected && (cause || isOurs)) end();
      else alarm.set(EXIT_MS);
    },
    close: () => alarm.clear(),
  });
  return link;
}
