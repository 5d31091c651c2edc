/** Shared memory: files mapped into this process. Metrics enter here too. */

export { hasLibc, map, processExists } from "./libc.ts";
