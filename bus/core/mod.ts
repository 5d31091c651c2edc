/** The core's public names, which every entry point of the bus has. */

export * from "../../rpc/core/mod.ts";
export { currentCall } from "./calls/incoming_call.ts";
export type { ConnectOptions, ListenOptions } from "./connect.ts";
export type * from "./connection.ts";
export { NameError, StaleReferenceError, Throw } from "./errors.ts";
export { connectionOf } from "./expose.ts";
export { Controller } from "./references/controller.ts";
export { onRelease } from "./references/lifetime.ts";
export { release, retain, withOptions } from "./references/proxy.ts";
export type * from "./remote.ts";
