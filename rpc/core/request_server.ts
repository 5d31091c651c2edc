/** A server over HTTP: a channel takes one request's body, and closes once all of that is answered. */

import { messageOf } from "../../codec/internal.ts";
import { nextTurn, type ServedRequest } from "../transport/internal.ts";
import { LimitError } from "../transport/mod.ts";
import type { Channel } from "./channel.ts";

/** It takes the place of the link's `start`, and never rejects. */
export async function serveRequest(channel: Channel): Promise<void> {
  const link = channel.link as ServedRequest;
  let body: Uint8Array;
  link.start(channel);
  try {
    // Many clients read nothing until they have sent all, so answering sooner could deadlock.
    body = await link.read();
  } catch (error) {
    declineRequest(link, error);
    return channel.fail(error as Error);
  }
  if (!channel.open) return;
  const { context } = channel.endpoint.settings;
  channel.heardAt = performance.now();
  const fault = context.run(() => channel.reader.feed(body, body.length, false)) ??
    channel.reader.end();
  if (fault !== undefined) {
    if (!channel.admission.hasStarted) declineRequest(link, fault);
    return channel.fail(fault);
  }
  channel.requestEnded?.();

  const endIfIdle = () => {
    if (!channel.open || !channel.isIdle) return;
    link.finish = () => Promise.resolve(link.end());
    channel.close(Infinity);
  };
  // What has just ended may have a last message to write.
  channel.onProgress = () => channel.isIdle && queueMicrotask(endIfIdle);
  channel.onProgress();
  await nextTurn();
  link.stream();
  // Some runtimes notice only at a write that the client has gone. One of RPC may not expect a pong.
  const { pace, peerGreets } = channel.endpoint;
  if (channel.open && pace && peerGreets) channel.heartbeat.pinged(pace.interval + pace.timeout);
}

/** Answers a request whose body cannot be taken. */
export function declineRequest(link: ServedRequest, error: unknown): void {
  link.decline(error instanceof LimitError ? 413 : 400, messageOf(error));
}
