/** The runtime decodes a process's first strings. A test of our own text routines gets past them. */

import { pack, unpack } from "../../codec/mod.ts";

export function warmUp(): void {
  unpack(pack(new Array(50_000).fill("")));
}
