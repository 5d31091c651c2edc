/** The public names that RPC and the bus share. */

export * from "../transport/mod.ts";
export {
  ArgumentError,
  type ArgumentIssue,
  AuthenticationError,
  CallError,
  NoMethodError,
  RemoteError,
  RuntimeError,
  ServerBusyError,
  ServerError,
  TimeoutError,
} from "./errors.ts";
export * from "./logging.ts";
export { type Namespace, namespace } from "./methods.ts";
export type { CallDetails, Middleware } from "./middleware.ts";
export type * from "./options.ts";
export type * from "./peer.ts";
export { resubscribe } from "./resubscribe.ts";
export * from "./tracing.ts";
export * from "./validated.ts";
