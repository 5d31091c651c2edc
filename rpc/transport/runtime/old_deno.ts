/** Refuses what an old Deno does wrong. Before the lowest version, TLS even admits any client. */

import { AddressError } from "../errors.ts";
import { isDeno } from "../internal.ts";

const LOWEST = "2.7.14";

/** `action` completes "Cannot ...". */
export function refuseOldDeno(action: string): void {
  const version = isDeno ? Deno.version.deno : LOWEST;
  if (version.localeCompare(LOWEST, "en", { numeric: true }) >= 0) return;
  throw new AddressError(`Cannot ${action} on Deno ${version}: use Deno ${LOWEST} or later`);
}
