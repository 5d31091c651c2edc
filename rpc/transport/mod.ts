/** The public names of the transports. */

export * from "./errors.ts";
export { spawn, stdio } from "./stdio.ts";
export type * from "./target.ts";
