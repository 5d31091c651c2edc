/** The public options that RPC and the bus share. */

import type { CodecOptions, Factory } from "../../codec/mod.ts";
import type { Fetch, Ffi, Target, TlsOptions, WebSocketLike } from "../transport/mod.ts";

/** What to connect to, or a function that is asked for that at each attempt. */
export type DialTarget = Target | (() => Target | Promise<Target>);

/** What a server knows of a client that wants to be let in. */
export interface Login {
  /** What the client gave as its option `credentials`. RPC has none. */
  readonly credentials: unknown;
  /** The client's address. */
  readonly remoteAddress: string;
  /** The HTTP request that the client came with, if any. It has the cookies. */
  readonly request: Request | undefined;
  /** The client's certificate, with mutual TLS, where the runtime shows it. */
  readonly certificate: object | undefined;
}

/** Tells who a client is. A falsy result or a throw refuses it. */
export type Authenticate<Identity = unknown> = (
  login: Login,
) =>
  | Identity
  | undefined
  | null
  | false
  | void
  | PromiseLike<Identity | undefined | null | false | void>;

/** Options for one call, or for several. */
export interface CallOptions {
  /** Milliseconds to wait for the answer. `Infinity` or 0 waits for ever. */
  timeout?: number;
  /** Rejects the call with the signal's reason. */
  signal?: AbortSignal;
}

/** Options for closing. */
export interface CloseOptions {
  /** Milliseconds to wait for work in progress before cutting it off. Default: 5,000. */
  timeout?: number;
}

/** How to notice a silent peer. */
export interface HeartbeatOptions {
  /** Milliseconds of silence after which the peer is asked for a sign of life. Default: 10,000. */
  interval?: number;
  /** Milliseconds of further silence after which the link counts as dead. Default: 20,000. */
  timeout?: number;
}

/** Options for either end of a connection. `P` is a session or a bus connection. */
export interface PeerOptions<P> {
  /** Milliseconds to wait for each answer. Default: 30,000 for RPC, and none on the bus. */
  timeout?: number;
  /** Supplies extension types. */
  factory?: Factory;
  /** Options for packing and unpacking, which include the limits on one message. */
  codec?: CodecOptions;
  /** Certificates for `tls://`, and for a `wss://` server. */
  tls?: TlsOptions;
  /** The `koffi` package, with which `shm://` maps memory on a Node that has no FFI of its own. */
  ffi?: Ffi;
  /** Notices a peer that has gone silent, and ends the link. Default: off. */
  heartbeat?: HeartbeatOptions | boolean;
  /** The most calls from the peer to run at once. Further ones wait. Default: 1,024. */
  maxCallsInProgress?: number;
  /** The most calls of ours to have unanswered. Further ones reject. Default: 250,000. */
  maxPendingCalls?: number;
  /** The most bytes to hold for writing, and again for the peer's calls. Default: 64 MiB. */
  maxQueuedBytes?: number;
  /** Gets the errors that have no caller. Default: a line on standard error. */
  onError?: (error: unknown, peer: P | undefined) => void;
}

/** How long to wait between attempts. Each wait is random, from half of its length to all. */
export interface ReconnectOptions {
  /** The first wait in milliseconds, which then doubles. Default: 100. */
  minDelay?: number;
  /** The longest wait in milliseconds. Default: 10,000. */
  maxDelay?: number;
  /** Gives up after this many failures in a row. Default: `Infinity`. */
  maxAttempts?: number;
}

/** Where a connection stands. Only one with `reconnect` is ever connecting again. */
export type State = "connecting" | "open" | "closed";

/** Options for the end that dials. */
export interface DialOptions<P> extends PeerOptions<P> {
  /** Keeps dialling until it connects, and again whenever the connection is lost. */
  reconnect?: boolean | ReconnectOptions;
  /** Milliseconds to allow each attempt to connect. Default: 10,000. */
  connectTimeout?: number;
  /** The constructor for `ws://` and `wss://`, such as that of `ws`. Default: the runtime's. */
  WebSocket?: new (url: string) => WebSocketLike;
  /** What sends the requests of `http://` and `https://`. Default: the runtime's `fetch`. */
  fetch?: Fetch;
  /** Gives up on making the first connection. */
  signal?: AbortSignal;
  /** Hears of each change of state and each failed attempt, with the error behind it. */
  onState?: (state: State, error: Error | undefined) => void;
}

/** Options for the end that listens. */
export interface ServerOptions<P, Identity = unknown> extends PeerOptions<P> {
  /** Runs before anything is set up for a client. What it gives is the connection's `identity`. */
  authenticate?: Authenticate<Identity>;
  /** Milliseconds to allow a client to be authenticated. Default: 10,000. */
  connectTimeout?: number;
  /** The most connections at once. Further ones are closed. Default: 10,000. */
  maxConnections?: number;
  /** Refuses a connection by giving `false`. Over HTTP or a WebSocket, it gets the request. */
  admit?: (remoteAddress: string, request?: Request) => boolean | Promise<boolean>;
  /** The origins of pages that may connect or call, such as `https://example.com`, or `*`. */
  origins?: readonly string[];
}
