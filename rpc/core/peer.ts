/** The public types of a connection and a server, which RPC and the bus share. */

import type {
  BunHandlers,
  EmitterLike,
  LinkTarget,
  RequestContext,
  RequestLike,
  UpgradeInfo,
} from "../transport/mod.ts";
import type { CloseOptions, State } from "./options.ts";

/** The methods of a peer or an object that no interface describes. */
export type UntypedApi = Record<string, (...params: unknown[]) => unknown>;

/** A call that has not finished. */
export interface CallInFlight {
  /** The method's name. */
  readonly method: string;
  /** Whether this end made it, or the peer. */
  readonly direction: "outgoing" | "incoming";
  /** Milliseconds since it was made, or since it arrived. */
  readonly ms: number;
}

/** One end of a connection: what an RPC session and a bus connection have in common. */
export interface Peer extends AsyncDisposable, Disposable {
  /** The address of the other end. */
  readonly remoteAddress: string;
  /** Where the connection stands. */
  readonly state: State;
  /** On a server, what `authenticate` gave for this client. */
  readonly identity: unknown;
  /** The calls in flight in both directions, oldest first. */
  readonly calls: readonly CallInFlight[];
  /** Aborts when this end begins to drain, as in a server's `close`, or has closed. */
  readonly draining: AbortSignal;
  /** Resolves once it has ended for good, to the error behind that, if any. It never rejects. */
  readonly closed: Promise<Error | undefined>;
  /** Resolves when all that was sent so far has been written. Await it for backpressure. */
  flush(): Promise<void>;
  /** Lets calls in both directions finish, refusing new ones from the peer, and then closes. */
  drain(options?: CloseOptions): Promise<void>;
  /** Rejects the calls in flight, writes what is queued, and closes. */
  close(options?: CloseOptions): Promise<void>;
}

/** Hears of a server's work. */
export interface ServerObserver {
  /** A connection was accepted. */
  connectionOpened?(): void;
  /** A connection ended; `failed` if an error ended it. */
  connectionClosed?(failed: boolean): void;
  /** A call or notification arrived. */
  callStarted?(): void;
  /** It finished; `failed` if it threw or was refused. */
  callEnded?(failed: boolean): void;
  /**
   * How it finished, and how long after it arrived. A refused call never started. `method` is
   * undefined unless a handler of that name ran, so a peer cannot make names up. Calls that arrived
   * before the observer did may be left out.
   */
  callFinished?(
    method: string | undefined,
    outcome: "ok" | "error" | "refused",
    seconds: number,
  ): void;
}

/** Accepts connections. `P` is a session or a bus connection. */
export interface Server<P> extends AsyncDisposable, Disposable {
  /** The first address, as a string to dial. Empty if there is none. */
  readonly address: string;
  /** Every address, in the order given. */
  readonly addresses: readonly string[];
  /** The connections that are open. */
  readonly peers: ReadonlySet<P>;
  /** Resolves once the server has closed. It never rejects. */
  readonly closed: Promise<void>;
  /** What `Bun.serve` takes as `websocket`, where its handler calls `upgrade`. */
  readonly websocket: BunHandlers;
  /**
   * A handler for `Deno.serve`, `Bun.serve`, a Cloudflare Worker or a framework's route. It serves
   * calls by POST, and upgrades WebSockets. Pass on the handler's further arguments, if it has any.
   */
  readonly fetch: (request: Request, info?: unknown, context?: RequestContext) => Promise<Response>;
  /** A handler for `node:http` or Express. It serves calls by POST. */
  readonly handle: (request: RequestLike, response: EmitterLike) => void;
  /** Serves one more connection. Give a WebSocket's request too, for `origins` and `admit`. */
  accept(target: LinkTarget, request?: RequestLike): void;
  /**
   * Serves a WebSocket from your handler for `Deno.serve` or `Bun.serve`. Pages of the same origin
   * may connect.
   */
  upgrade(request: Request, info?: UpgradeInfo): Promise<Response>;
  /** Adds an observer, until the result is called. It first hears of the work under way. */
  observe(observer: ServerObserver): () => void;
  /** Stops listening, and drains every connection. */
  close(options?: CloseOptions): Promise<void>;
}
