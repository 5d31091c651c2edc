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

/** A target that brings its own transport, such as the result of `nats()`. */
export interface TransportTarget {
  /** What it is called in errors, and as a server's `address`. */
  readonly address: string;
  /** For packbus alone. */
  readonly "~transport": unknown;
}

/** What can be connected to or listened on. */
export type Target = string | StreamPair | Port | TransportTarget;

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
