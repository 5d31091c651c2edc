/** A heartbeat for tests against other programs, which a crowded machine may hold up. */

import { assertEquals } from "@std/assert";
import type { Peer } from "../../rpc/mod.ts";

export const HEARTBEAT = { heartbeat: { interval: 20, timeout: 2000 } };

/** Waits for longer than the heartbeat would bear a peer that did not answer. */
export async function assertOutlives(peer: Peer): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, 2400));
  assertEquals(peer.state, "open");
}
