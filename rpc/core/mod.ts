/** The public names that RPC and the bus share. */

export * from "../transport/errors.ts";
export type * from "./options.ts";
export type * from "./peer.ts";
export { type ChildProcess, spawn, type SpawnOptions, stdio } from "../transport/processes.ts";
