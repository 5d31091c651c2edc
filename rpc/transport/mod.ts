/** The public names of the transports. */

export * from "./errors.ts";
export { type ChildProcess, spawn, type SpawnOptions, stdio } from "./processes.ts";
export type * from "./target.ts";
