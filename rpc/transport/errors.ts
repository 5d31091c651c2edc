/** The root of all errors of RPC and the bus, and those of a link. */

/** Options for an {@linkcode RpcError}. */
export interface RpcErrorOptions extends ErrorOptions {
  /** The code to send, in place of the class's own. */
  code?: string;
  /** Values that travel after the message. */
  data?: readonly unknown[];
  /** The error as a peer sent it. */
  raw?: unknown;
}

/**
 * The root of the errors of RPC and the bus. The tree is that of Ruby's msgpack-rpc, and the code
 * of a system error is its path in the tree, such as `.CallError.NoMethodError`.
 */
export class RpcError extends Error {
  /** The code of this class's errors. */
  static readonly code: string = "";
  /** What kind of error this is, as it goes on the wire. Empty for a plain message. */
  readonly code: string;
  /** Values that travel after the message. */
  readonly data: readonly unknown[];
  /** The error as a peer sent it. Absent when it arose here. */
  declare readonly raw?: unknown;

  /** Creates an error. One with a code reaches an RPC caller with that code and its data. */
  constructor(message: string, options: RpcErrorOptions = {}) {
    super(message, options);
    // From the code where possible, since a minifier renames classes.
    const ownCode = Object.hasOwn(new.target, "code") ? new.target.code : "";
    const name = ownCode.slice(ownCode.lastIndexOf(".") + 1) || new.target.name;
    Object.defineProperty(this, "name", { value: name, writable: true, configurable: true });
    this.code = options.code ?? new.target.code;
    this.data = options.data ?? [];
    if ("raw" in options) this.raw = options.raw;
  }
}

/** A connection could not be made or used. */
export class TransportError extends RpcError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError";
}

/** The host has no address or no route. */
export class NetworkUnreachableError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.NetworkUnreachableError";
}

/** Nothing listens at the address. */
export class ConnectionRefusedError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.ConnectionRefusedError";
}

/** Connecting took too long. */
export class ConnectionTimeoutError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.ConnectionTimeoutError";
}

/** The peer sent something unreadable. */
export class MalformedMessageError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.MalformedMessageError";
}

/** The connection ended. A call that was in flight may or may not have run. */
export class StreamClosedError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.StreamClosedError";
}

/** An HTTP request got an error status, or a body that is not packbus's. */
export class HttpError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.HttpError";
  /** The response's status. */
  readonly status: number = this.data[0] as number;
  /** `false` if it is certain that the call did not run, so that it is safe to make again. */
  readonly mayHaveRun: boolean = this.data[1] !== false;
}

/** An address is malformed, in use, or of a kind that this runtime lacks. */
export class AddressError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.AddressError";
}

/** Deno or the system withheld a permission. For Deno, the message names the flag. */
export class PermissionError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.PermissionError";
}

/** A cap was reached. The message names its option. */
export class LimitError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.LimitError";
}
