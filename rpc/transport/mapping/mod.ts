/** Shared memory: files mapped into this process. Metrics enter here too. */

export { type Ffi, type Libc, libcOf } from "./ffi.ts";
export { canMap, map, type Mapping, processExists } from "./map.ts";
