/** Shared memory: files mapped into this process. Metrics enter here too. */

export type { Ffi } from "./ffi.ts";
export { canMap, map, type Mapping, processExists } from "./map.ts";
