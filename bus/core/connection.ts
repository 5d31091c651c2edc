/** The public types of a bus connection and its calls. */

import type { CallDetails, CallOptions, Middleware, Peer, UntypedApi } from "../../rpc/core/mod.ts";
import type { Remote } from "./remote.ts";

/** Options for the calls of a proxy. */
export interface ProxyOptions extends CallOptions {
  /** How many items a generator may yield before a loop asks for them. Default: the connection's. */
  readAhead?: number;
  /** Strings that travel with each call, for `currentCall()` and middleware. */
  metadata?: Readonly<Record<string, string>>;
}

/** Gives proxies of the peer's bound objects. */
export interface Directory {
  /** The proxy for a name that the peer has bound, or will. It makes no round trip. */
  get<T = UntypedApi, Values = "plain">(name: string, options?: NameOptions): Remote<T, Values>;
}

/** Options for finding a name. */
export interface NameOptions {
  /** Looks for a name that Ruby bound as a String, and not as a Symbol. */
  string?: boolean;
}

/** The sizes of a connection's tables. */
export interface TableSizes {
  /** Our objects that the peer holds under temporary names, our open streams, and kept results. */
  readonly exports: number;
  /** The peer's temporary objects that we hold, and its open streams. */
  readonly imports: number;
  /** Our calls that have no answer yet. */
  readonly outgoing: number;
  /** The peer's calls that are running or waiting. */
  readonly incoming: number;
}

/** One end of a bus connection. Both ends are alike. */
export interface Connection<Identity = unknown> extends Directory, Peer {
  /** On a server, what `authenticate` gave for this client. */
  readonly identity: Identity;
  /** Lets the peer call an object's methods by this name. The result can be passed on. */
  bind<T extends object>(name: string, object: T): Remote<T>;
  /** Ends a binding, and tells whether there was one. */
  unbind(name: string): boolean;
  /** A proxy of any object of ours, which travels by reference under a temporary name. */
  proxy<T extends object>(object: T): Remote<T>;
  /** Gives proxies whose calls have other options. */
  with(options: ProxyOptions): Directory;
  /** The sizes of the tables now, for finding leaks. */
  readonly tables: TableSizes;
}

/** Prepares a new connection. The peer's early calls wait for a promise that it returns. */
export type Setup<Identity = unknown> = (connection: Connection<Identity>) => unknown;

/** A call that is being served. */
export interface Call extends CallDetails {
  /** The bound name that was called, or the number of a temporary one. */
  readonly name: string | number;
  /** The method that was called. */
  readonly method: string;
  /** The arguments, which end with the keywords if there are any. */
  readonly params: unknown[];
  /** The connection of the caller. */
  readonly connection: Connection;
  /** Aborts when the caller gives up on this call, or is gone. */
  readonly signal: AbortSignal;
}

/** A class of errors. */
export type ErrorClass = abstract new (...args: never[]) => Error;

/** Options of the bus's own, for either end. */
export interface ConnectionOptions {
  /** With `"exact"` at either end, values arrive as the types they left as. Default: `"plain"`. */
  values?: "plain" | "exact";
  /** How many items a generator may yield before a loop asks for them. Default: 0. */
  readAhead?: number;
  /** The most streams open at once that each end has begun. Default: 1,024. */
  maxStreams?: number;
  /** Further classes that travel by reference, in the order of Ruby's after `Controller`. */
  referenceTypes?: readonly (abstract new (...args: never[]) => object)[];
  /** Further error classes to rebuild, by their name on the wire. Others become `RemoteError`. */
  errors?: Record<string, ErrorClass>;
  /** Names of classes, beyond Ruby's core, that a Ruby peer can resolve and so may be sent. */
  rubyClasses?: readonly string[];
  /** Sends the stack of an error as its backtrace. Default: `false`. */
  sendStacks?: boolean;
  /** The most temporary references in each direction. Default: 250,000. */
  maxReferences?: number;
  /** The only methods of bound objects that the peer may call. Default: all that they have. */
  methods?: readonly string[];
  /** Middleware around calls in both directions. The first is the outermost. */
  use?: readonly Middleware<Call>[];
  /** Runs around each call from the peer, inside the middleware. Return what `next` gives, or throw to refuse. */
  intercept?: (call: Call, next: () => Promise<unknown>) => unknown;
}
