/** Turns a runtime's errors into ours. */

import { messageOf } from "../../../codec/internal.ts";
import {
  AddressError,
  ConnectionRefusedError,
  ConnectionTimeoutError,
  NetworkUnreachableError,
  PermissionError,
  RpcError,
  StreamClosedError,
  TransportError,
} from "../errors.ts";

/** Matched against the name, code and message, which between them cover Deno and Node. */
const KINDS: [RegExp, typeof TransportError][] = [
  [/^(NotCapable|PermissionDenied)|\b(EACCES|EPERM)\b/, PermissionError],
  [/ENOTFOUND|EAI_|E(NET|HOST)UNREACH|Unreachable|failed to lookup/, NetworkUnreachableError],
  [
    /^(ConnectionRefused|NotFound)|\b(ECONNREFUSED|ENOENT|Connection ?[Rr]efused)\b/,
    ConnectionRefusedError,
  ],
  [/^TimedOut|\bETIMEDOUT\b/, ConnectionTimeoutError],
  [/^Addr|\bEADDR|SUN_LEN/, AddressError],
  [/^(BrokenPipe|Connection(Reset|Aborted))|\b(EPIPE|ECONNRESET)\b/, StreamClosedError],
];

/** `action` completes "Cannot ...". */
export function transportError(
  action: string,
  cause: unknown,
  fallback: typeof TransportError = TransportError,
): RpcError {
  if (cause instanceof RpcError) return cause;
  const { name, code } = Object(cause);
  const signature = `${name} ${code} ${messageOf(cause)}`;
  let kind = KINDS.find(([pattern]) => pattern.test(signature))?.[1] ?? fallback;
  if (kind === ConnectionRefusedError && fallback === AddressError) kind = AddressError;
  const hint = name === "NotCapable" && / (unix|shm):/.test(action)
    ? " (a Unix socket needs --allow-read, --allow-write and --allow-net)"
    : "";
  return new kind(`Cannot ${action}: ${messageOf(cause) || code}${hint}`, { cause });
}
