/** Ends what the peer would have released, had a value reached it. */

import type { BusEndpoint } from "../bus_endpoint.ts";
import { handleOf } from "../proxy.ts";
import { abandoned } from "../references/lifetime.ts";
import { DESCEND, mapValue } from "../wire/walk.ts";
import { discardStream } from "./local.ts";

export function abandon(value: unknown, reason: unknown, endpoint: BusEndpoint): void {
  try {
    mapValue(value, (part) => {
      const handle = handleOf(part);
      abandoned((handle as { object?: object } | undefined)?.object ?? part, endpoint);
      if (handle === undefined) discardStream(part, reason);
      return handle ? part : DESCEND;
    });
  } catch { /* A getter failed, as it did or would have in packing. */ }
}
