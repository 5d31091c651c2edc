/** A process's first strings and keys go without the fast paths. A test of those gets past them. */

import { pack, unpack } from "../../codec/mod.ts";

export function warmUp(): void {
  unpack(pack(new Array(50_000).fill({ warm: "" })));
}
