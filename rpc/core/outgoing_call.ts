/** A call of ours, from when it is made until it settles. */

import type { Channel } from "./channel.ts";

export interface OutgoingCall {
  id: number;
  deadline: number;
  /** Set once it is queued on a channel. From then on it is never sent again. */
  sent: boolean;
  /** The channel that it is in flight on. */
  readonly channel: Channel | undefined;
  /** When it was made. */
  madeAt: number;
  readonly method: string;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  /** Queues its message, or returns false if it must wait longer. */
  send(channel: Channel): boolean;
  /** It has ended unanswered. */
  fail(error: unknown): void;
}
