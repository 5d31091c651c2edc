/** RPC over NATS. */

// deno-lint-ignore-file no-import-prefix

import { overNats } from "../../interop/nats_ends.ts";
import { transport } from "../transport.ts";

export default transport(import.meta.url, {
  ...overNats(() => import("npm:@nats-io/transport-node@3.4.0")),
  name: "RPC over NATS",
  isLossy: true,
  cannot: {
    order: "Each message may go to another instance, and holds at most `max_payload`",
    backpressure: "An instance cannot hold a caller back, so it refuses what it has no room for",
    "close with a reason": "A session outlives any instance. A call to one that dies times out",
  },
});
