/** What a transport is: a row that describes it, and a module that dials and listens. */

import type { Link } from "./link.ts";
import type { portLink } from "./ports/message_port.ts";
import type { EventBuffer } from "./routing/event_buffer.ts";
import type { Fetch, RequestContext, TlsOptions } from "./target.ts";

export type Protocol = "rpc" | "bus";

/** The transports that an entry point has. */
export interface Transports {
  /** Addresses, by their scheme. */
  readonly schemes: Readonly<Record<string, Row<string>>>;
  /** Kinds of object. The first that fits is taken. */
  readonly shapes: readonly Shape[];
  /** What an error advises in place of a target that fits none. */
  readonly addressForms: string;
  readonly objectForms: string;
  readonly loadPorts: () => Ports | Promise<Ports>;
  /** Absent from a table that is only for dialling. */
  readonly loadWebServer?: () => Promise<WebServer>;
}

/** What `frame` needs of the transport of ports. */
export interface Ports {
  readonly portLink: typeof portLink;
}

/** How a server takes connections from the user's own HTTP server. */
export interface WebServer {
  accept(
    socket: never,
    request: Request,
    options: TransportOptions,
    acceptor: Acceptor,
    events: EventBuffer,
  ): Promise<void>;
  /** `info` is whatever the runtime gives a handler beside the request. */
  upgrade(
    request: Request,
    info: unknown,
    options: TransportOptions,
    acceptor: Acceptor,
  ): Promise<Response>;
  fetch(
    request: Request,
    info: unknown,
    context: RequestContext | undefined,
    options: TransportOptions,
    acceptor: Acceptor,
  ): Promise<Response>;
  handle(request: never, response: never, options: TransportOptions, acceptor: Acceptor): void;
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
  readonly admit?: unknown;
  readonly maxConnections?: number;
  readonly maxQueuedBytes?: number;
  readonly codec?: { readonly maxMessageBytes?: number };
  readonly WebSocket?: unknown;
  readonly fetch?: Fetch;
  readonly ffi?: unknown;
}

/** The options that only some transports can honour. */
export type OptionName = "reconnect" | "origins" | "tls" | "tls.ca" | "WebSocket" | "fetch" | "ffi";

/** What is known of a transport before it has loaded. `T` is its kind of target. */
export interface Row<T = never> {
  /** Whether the peer may be on another machine, and so vanish without a word. */
  readonly network?: boolean;
  /** Whether it may lose a message without ending the link, which the bus cannot bear. */
  readonly lossy?: boolean;
  /** What `connect` can honour. Anything else is refused. */
  readonly dials?: readonly OptionName[];
  /** What `listen` can honour. Absent where a target is one connection, for `dial` to wrap. */
  readonly listens?: readonly OptionName[];
  /** Starts to keep the target's events, which would be lost while the transport loads. */
  buffer?(target: T): EventBuffer;
  load(): Transport<T> | Promise<Transport<T>>;
}

/** The row of a kind of object. */
export interface Shape extends Row {
  /** The `remoteAddress` of such a link. */
  readonly name: string;
  readonly fits: (object: Record<string, unknown>) => unknown;
}

/** What a transport's module exports. Either function may throw the runtime's own errors. */
export interface Transport<T> {
  /** Makes one link. `signal` aborts when nobody waits for it any more. */
  dial?(
    target: T,
    options: TransportOptions,
    signal: AbortSignal,
    events?: EventBuffer,
  ): Link | Promise<Link>;
  /** Gives `acceptor` each link that arrives. */
  listen?(
    target: T,
    options: TransportOptions,
    acceptor: Acceptor,
    events?: EventBuffer,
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
  /** Whether it is open, and under `maxConnections`. */
  hasPlace(remoteAddress: string): boolean;
  /** The first half of `accept`, for a transport that can refuse before there is a link. */
  admits(remoteAddress: string, request?: Request): Promise<boolean>;
  /** The second half. */
  serve(link: Link): void;
  report(error: unknown): void;
}
