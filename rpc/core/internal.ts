/** The core's door for RPC, the bus and metrics: what they need beyond the public names of mod.ts. */

export type { Job } from "./admission.ts";
export type { BatchWriter } from "./batch_writer.ts";
export type { Channel } from "./channel.ts";
export { establish } from "./dialer.ts";
export { closeTimeout, Endpoint } from "./endpoint.ts";
export { currentContext, Handling, type Intercept } from "./handling.ts";
export { IdTable } from "./id_table.ts";
export {
  findMethod,
  isLocalName,
  isThenable,
  localMember,
  type Method,
  noMethod,
} from "./methods.ts";
export { endpointOf, PeerHandle } from "./peer_handle.ts";
export type { PendingCall, PendingCalls } from "./pending_calls.ts";
export { PeerServer } from "./server.ts";
export { guard, logError, Settings } from "./settings.ts";
