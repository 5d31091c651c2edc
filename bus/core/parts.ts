/** What an entry point builds its bus from. */

import type { Transports } from "../../rpc/transport/internal.ts";
import type { BusChannel } from "./channel.ts";
import type { Dialect } from "./dialect.ts";
import type { Feature } from "./feature.ts";

export interface Parts {
  /** Each is asked in this order. */
  readonly features: readonly Feature[];
  readonly transports: Transports;
  /** Without these, such peers are refused. */
  readonly olderPeers?: OlderPeers;
}

export interface OlderPeers {
  /** The dialect of a peer that sends no greeting, and so of any peer until it has. */
  withoutGreeting(channel: BusChannel): Dialect;
  /** That of a peer whose greeting lists no features, made from the usual one. */
  withoutFeatures(usual: Dialect): Dialect;
}

/** The end of a message about something that this entry point lacks. */
export const USE_BUS = "import from @packbus/packbus/bus";
