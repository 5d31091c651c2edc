/** Ends the links of clients that have gone quiet, where a client may go without a goodbye. */

import { after, type Timer } from "../internal.ts";
import type { Receiver } from "../link.ts";

/** A server forgets a client after this much silence both ways, or up to twice as much. */
const IDLE_MS = 60_000;

/** A link sets `active` with each message. The result stops the watch. */
export function endIdleLinks(
  links: ReadonlyMap<string, { active: boolean; receiver: Receiver | undefined }>,
): () => void {
  let timer: Timer | undefined;
  const sweep = () => {
    for (const link of links.values()) {
      if (link.active) link.active = false;
      else if (!link.receiver?.isBusy) link.receiver?.end();
    }
    timer = after(IDLE_MS, sweep);
  };
  sweep();
  return () => clearTimeout(timer);
}
