/** The public types of what can be connected to or listened on. */

/** Two web streams that make a connection. */
export interface StreamPair {
  /** The bytes from the peer. */
  readonly readable: ReadableStream<Uint8Array>;
  /** The bytes to the peer. */
  readonly writable: WritableStream<Uint8Array>;
  /** Called when the connection has ended. */
  close?(): void | Promise<void>;
}

/** A `MessagePort`, or anything like it, such as a `Worker` or a worker's `self`. */
export interface Port {
  /** Sends a message. */
  postMessage(message: unknown, transfer: never[]): void;
  /** Starts listening. */
  addEventListener(type: "message" | "close", listener: (event: unknown) => void): void;
  /** Stops listening. */
  removeEventListener(type: "message" | "close", listener: (event: unknown) => void): void;
  /** Starts delivery. */
  start?(): void;
  /** Closes the port. */
  close?(): void;
}

/** A `SharedWorker`. */
export interface SharedWorkerLike {
  /** This page's port to it. */
  readonly port: Port;
}

/** Another page's `window`. */
export interface WindowLike {
  /** Whether it has been closed, or its frame removed. */
  readonly closed: boolean;
  /** Sends a message, if the page has that origin. */
  postMessage(message: unknown, origin: string, transfer: never[]): void;
}

/** A target that brings its own transport, such as the result of `nats()`. */
export interface TransportTarget {
  /** What it is called in errors, and as a server's `address`. */
  readonly address: string;
  /** For packbus alone. */
  readonly "~transport": unknown;
}

/** A WebSocket: the runtime's own, that of the `ws` package, or any like them. */
export interface WebSocketLike {
  /** Set to `"arraybuffer"` on use. */
  binaryType: string;
  /** As in the standard: 0 while it opens, 1 while it is open, then 2 and 3. */
  readonly readyState: number;
  /** The bytes that it has yet to send. */
  readonly bufferedAmount: number;
  /** The address of the server, at a client. */
  readonly url?: string;
  /** Sends a binary message. */
  send(bytes: Uint8Array<ArrayBuffer>): void;
  /** Says goodbye. */
  close(code?: number, reason?: string): void;
  /** Starts listening. */
  addEventListener(type: "message" | "close", listener: (event: unknown) => void): void;
}

/** One of Node's event emitters. */
export interface EmitterLike {
  /** Starts listening. */
  on(type: string, listener: (...args: unknown[]) => void): unknown;
  /** Stops listening. */
  off(type: string, listener: (...args: unknown[]) => void): unknown;
}

/** A `WebSocketServer` of the `ws` package. */
export interface WebSocketServerLike extends EmitterLike {
  /** Its options. */
  readonly options: object;
  /** Completes a handshake. */
  handleUpgrade(...args: never[]): void;
}

/** A `Worker` of `node:worker_threads`, or its `parentPort`. */
export interface ThreadLike extends EmitterLike {
  /** A worker's id. */
  readonly threadId?: number;
  /** Sends a message. */
  postMessage(message: unknown, transfer: never[]): void;
}

/** A child from `fork`, a worker of `node:cluster`, or `process` within either. */
export interface ProcessLike extends EmitterLike {
  /** Whether its channel is open. */
  readonly connected?: boolean;
  /** Sends a message. A process that was not forked lacks it, and is refused. */
  send?(...args: never[]): unknown;
  /** Ends it. */
  kill(...args: never[]): unknown;
}

/** A Node `Duplex` of bytes, such as a socket. */
export interface DuplexLike extends EmitterLike {
  /** Reads bytes. */
  read(): unknown;
  /** Writes bytes. */
  write(bytes: Uint8Array): unknown;
}

/**
 * A worker's `self`, where the compiler has the types of a page and takes it for a window.
 * @internal
 */
type WorkerScope = { readonly self: object; readonly postMessage: object };

/** An object that is one connection. */
export type LinkTarget =
  | StreamPair
  | Port
  | WorkerScope
  | SharedWorkerLike
  | WebSocketLike
  | ThreadLike
  | ProcessLike
  | DuplexLike;

/** What can be connected to or listened on. */
export type Target = string | LinkTarget | WebSocketServerLike | TransportTarget;

/** An HTTP request: a `Request`, or Node's `IncomingMessage`. */
export interface RequestLike {
  /** Its address or path. */
  readonly url?: string;
  /** Its headers. */
  readonly headers: object;
}

/** A `fetch`: the runtime's own, or one that adds headers or cookies. */
export type Fetch = (url: string, init: RequestInit) => Response | Promise<Response>;

/** The third argument of a Cloudflare Worker's handler. */
export interface RequestContext {
  /** Keeps the Worker running after its response. */
  waitUntil?(promise: Promise<unknown>): void;
}

/** The server that `Bun.serve` gives its `fetch` handler. */
export interface BunServerLike {
  /** Completes a handshake. */
  upgrade(request: Request, options: { data: never }): boolean;
  /** The client's address. */
  requestIP?(request: Request): object | null;
}

/** The second argument of a handler of `Deno.serve` or `Bun.serve`. */
export type UpgradeInfo = { remoteAddr: object } | BunServerLike;

/** The option `websocket` of `Bun.serve`. */
export interface BunHandlers {
  /** Zero: `heartbeat` decides when a peer is dead. */
  readonly idleTimeout: number;
  /** A WebSocket opened. */
  open(socket: unknown): void;
  /** A message arrived. */
  message(socket: unknown, data: unknown): void;
  /** A WebSocket closed. */
  close(socket: unknown, code: number, reason: string): void;
}

/** Certificates and keys, as PEM text. */
export interface TlsOptions {
  /** Our certificate chain. A server needs it; a client gives it for mutual TLS. */
  cert?: string;
  /** The private key of `cert`. */
  key?: string;
  /** The authorities to trust, in place of the usual. A `tls://` server then demands a `cert`. */
  ca?: string | string[];
  /** The name that a client expects in the certificate. Default: the address's host. */
  serverName?: string;
  /** Whether a client checks the server's certificate. Default: `true`. */
  verify?: boolean;
}

/** Options for {@linkcode spawn}. */
export interface SpawnOptions {
  /** The child's working directory. */
  cwd?: string;
  /** Variables to add to the child's environment. */
  env?: Record<string, string>;
}

/** The standard input and output of a child process. */
export interface ChildProcess extends StreamPair, AsyncDisposable {
  /** The child's process id. */
  readonly pid: number;
  /** Resolves when the child has ended, to its exit code, or to null if a signal ended it. */
  readonly exited: Promise<number | null>;
  /** Gives the child a second to exit, then sends SIGTERM, and a second later SIGKILL. */
  close(): Promise<void>;
}
