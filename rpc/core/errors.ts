/** The errors of a call. Those of a link are the transport's. */

import {
  AddressError,
  ConnectionRefusedError,
  ConnectionTimeoutError,
  HttpError,
  LimitError,
  MalformedMessageError,
  NetworkUnreachableError,
  PermissionError,
  RpcError,
  StreamClosedError,
  TransportError,
} from "../transport/mod.ts";

/** All that a refused peer is told. */
export const REFUSED = "Cannot connect: the server refused to authenticate this client";
/** What a caller is told by a peer that is draining. */
export const CLOSING = "the connection is closing";

/** The end of a message about what a request and its response cannot carry. */
export const NEEDS_WEB_SOCKET = "over HTTP, only data and readable streams go; use a WebSocket";

/** The server's `authenticate` refused this client. None of its calls ran. */
export class AuthenticationError extends TransportError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TransportError.AuthenticationError";
}

/** A call got no answer in time. It may still run. */
export class TimeoutError extends RpcError {
  /** The code of this class's errors. */
  static override readonly code: string = ".TimeoutError";
}

/** The call itself is wrong. */
export class CallError extends RpcError {
  /** The code of this class's errors. */
  static override readonly code: string = ".CallError";
}

/** The peer has no such method. */
export class NoMethodError extends CallError {
  /** The code of this class's errors. */
  static override readonly code: string = ".CallError.NoMethodError";
}

/** One thing that is wrong with a call's arguments. */
export interface ArgumentIssue {
  /** What is wrong. */
  readonly message: string;
  /** Where: the index of the argument, and then the keys that lead into it. */
  readonly path: readonly (string | number)[];
}

/** The arguments do not suit the method. */
export class ArgumentError extends CallError {
  /** The code of this class's errors. */
  static override readonly code: string = ".CallError.ArgumentError";
  /** What the schemas of a `validated` handler found. */
  declare readonly issues?: readonly ArgumentIssue[];
}

/** The peer could not serve the call. */
export class ServerError extends RpcError {
  /** The code of this class's errors. */
  static override readonly code: string = ".ServerError";
}

/** The peer is at a cap or is closing, and did not start the call. */
export class ServerBusyError extends ServerError {
  /** The code of this class's errors. */
  static override readonly code: string = ".ServerError.ServerBusyError";
}

/** The peer's method failed. Throw one with a `code` to give your callers that code. */
export class RemoteError extends RpcError {}

/** The peer's method failed with no code. */
export class RuntimeError extends RemoteError {}

/** The classes that have a code, by which a peer can name them. */
export const CODED_ERRORS: readonly (typeof RpcError)[] = [
  AddressError,
  ArgumentError,
  AuthenticationError,
  CallError,
  ConnectionRefusedError,
  ConnectionTimeoutError,
  HttpError,
  LimitError,
  MalformedMessageError,
  NetworkUnreachableError,
  NoMethodError,
  PermissionError,
  ServerBusyError,
  ServerError,
  StreamClosedError,
  TimeoutError,
  TransportError,
];
