/** The public names that RPC and the bus share. */

export * from "../transport/mod.ts";
export * from "./errors.ts";
export type * from "./options.ts";
export type * from "./peer.ts";
export * from "./validated.ts";
