/** The public names of the transports. */

export * from "./errors.ts";
export type { Ffi } from "./mapping/mod.ts";
export { frame } from "./ports/frame.ts";
export type * from "./target.ts";
