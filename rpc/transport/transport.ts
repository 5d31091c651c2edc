/** What a transport is: a row that describes it, and a module that dials and listens. */

import type { HeldEvents } from "./held_events.ts";
import type { Link } from "./link.ts";
import type { TlsOptions } from "./target.ts";

export type Protocol = "rpc" | "bus";

/** The transports that an entry point has. */
export interface Transports {
  /** Addresses, by their scheme. */
  readonly schemes: Readonly<Record<string, Row<string>>>;
  /** Objects: the `remoteAddress` of such a link, and how to know one. The first that fits wins. */
  readonly shapes: readonly [name: string, fits: (object: never) => unknown, row: Row][];
  /** What an error advises in place of a target that fits none. */
  readonly addressForms: string;
  readonly objectForms: string;
}

/** What an entry point speaks, and over what. */
export interface Stack {
  readonly protocol: Protocol;
  readonly transports: Transports;
}

/** The options of `connect` or `listen` that concern a transport. */
export interface TransportOptions extends Stack {
  /** Set on a server. */
  readonly accepting?: boolean;
  readonly tls?: TlsOptions;
  readonly origins?: readonly string[];
  readonly maxConnections?: number;
  readonly WebSocket?: unknown;
  readonly ffi?: unknown;
}

/** The options that only some transports can honour. */
export type Feature = "reconnect" | "origins" | "tls" | "tls.ca" | "WebSocket" | "ffi";

/** What is known of a transport before it has loaded. `T` is its kind of target. */
export interface Row<T = never> {
  /** Whether the peer may be on another machine, and so vanish without a word. */
  readonly network?: boolean;
  /** Whether it may lose a message without ending the link, which the bus cannot bear. */
  readonly lossy?: boolean;
  /** What `connect` can honour. Anything else is refused. */
  readonly dials?: readonly Feature[];
  /** What `listen` can honour. Absent where a target is one connection, for `dial` to wrap. */
  readonly listens?: readonly Feature[];
  /** Starts to keep the target's events, which would be lost while the transport loads. */
  hold?(target: T): HeldEvents;
  load(): Transport<T> | Promise<Transport<T>>;
}

/** What a transport's module exports. Either function may throw the runtime's own errors. */
export interface Transport<T> {
  /** Makes one link. `signal` aborts when nobody waits for it any more. */
  dial?(
    target: T,
    options: TransportOptions,
    signal: AbortSignal,
    events?: HeldEvents,
  ): Link | Promise<Link>;
  /** Gives `acceptor` each link that arrives. */
  listen?(
    target: T,
    options: TransportOptions,
    acceptor: Acceptor,
    events?: HeldEvents,
  ): Listener | Promise<Listener>;
}

export interface Listener {
  /** Empty where there is none to dial. */
  readonly address: string;
  /** Stops accepting. Links already made go on, and are drained once this has settled. */
  stop(): void | Promise<void>;
  /** Frees what those links needed, after they have closed. */
  close?(): void | Promise<void>;
}

/** The server, as a listener sees it. */
export interface Acceptor {
  /** Serves a link if the server admits it, and closes it otherwise. */
  accept(link: Link): void;
  /** The first half of `accept`, for a transport that can refuse before there is a link. */
  admits(remoteAddress: string, request?: Request): Promise<boolean>;
  /** The second half. */
  serve(link: Link): void;
  report(error: unknown): void;
}
