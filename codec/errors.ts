/** The codec's two errors. */

/** Why bytes could not be unpacked. */
export type UnpackErrorCode =
  | "truncated"
  | "malformed"
  | "trailing-bytes"
  | "limit"
  | "invalid-utf8"
  | "invalid-key"
  | "duplicate-key"
  | "extension";

/** Bytes that cannot be unpacked. */
export class UnpackError extends Error {
  /** The name of the class. */
  override readonly name = "UnpackError";
  /** The kind of fault. */
  readonly code: UnpackErrorCode;
  /** Where the fault is, counted from the first byte of the input or stream. */
  readonly offset: number;

  /** Describes a fault at a byte offset. */
  constructor(code: UnpackErrorCode, offset: number, reason: string, options?: ErrorOptions) {
    super(`Cannot unpack at offset ${offset}: ${reason}`, options);
    this.code = code;
    this.offset = offset;
  }
}

/** A value that cannot be packed. */
export class PackError extends Error {
  /** The name of the class. */
  override readonly name = "PackError";
  /** The way from the root to the value, such as `.users[3].tags`. Empty for the root. */
  readonly path: string;

  /** Describes the value (`subject`) and what to do about it (`reason`). */
  constructor(subject: string, reason: string, path = "", options?: ErrorOptions) {
    super(`Cannot pack ${subject}${path && ` at ${shorten(path)}`}: ${reason}`, options);
    this.path = path;
  }
}

function shorten(path: string): string {
  return path.length > 160 ? `${path.slice(0, 100)}…${path.slice(-40)}` : path;
}
