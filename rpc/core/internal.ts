/** The core's door for RPC, the bus and metrics: what they need beyond the public names of mod.ts. */

export { type Handshake, MAX_CREDENTIALS } from "./authentication.ts";
export type { BatchWriter, OpenParcel } from "./batch_writer.ts";
export { Channel } from "./channel.ts";
export { establish } from "./dialer.ts";
export { closeTimeout, Endpoint } from "./endpoint.ts";
export { CLOSING, CODED_ERRORS, NEEDS_WEB_SOCKET, REFUSED } from "./errors.ts";
export { type Pace, PING } from "./heartbeat.ts";
export { IdTable } from "./id_table.ts";
export { currentContext, IncomingCall, validators } from "./incoming_call.ts";
export { adoptIssues } from "./issues.ts";
export * from "./methods.ts";
export type { Hook } from "./middleware.ts";
export type { OptionNames } from "./option_names.ts";
export type { OutgoingCall } from "./outgoing_call.ts";
export { endpointOf, PeerHandle } from "./peer_handle.ts";
export type { PendingCalls } from "./pending_calls.ts";
export { isLocalName, localMember, withMembers } from "./proxy_members.ts";
export { Queue } from "./queue.ts";
export { interruptions } from "./resubscribe.ts";
export { PeerServer } from "./server.ts";
export { guard, logError, Settings } from "./settings.ts";
export { rejectWithStack } from "./stack.ts";
