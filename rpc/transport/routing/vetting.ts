/** Decides on an HTTP request: by the page's origin, and then by the server's `admit`. */

import { quote } from "../../../codec/internal.ts";
import { TransportError } from "../errors.ts";
import { withoutSecrets } from "../internal.ts";
import type { Acceptor, TransportOptions } from "../transport.ts";

/** Any page can cause a refusal, so a server reports only so many origins in each period. */
const REPORTS = 10;
const PERIOD_MS = 60_000;
const reported = new WeakMap<Acceptor, { since: number; origins: Set<string> }>();

/** Python's websocket-client, which is no browser, sends the address that it dials as its origin. */
const OWN_ORIGIN_ADVICE = ". That is the server's own address, which some clients send: list it " +
  "there, or give Python's websocket-client suppress_origin=True";

function reportOrigin(origin: string, advice: string, acceptor: Acceptor): void {
  let period = reported.get(acceptor);
  if (period === undefined || performance.now() - period.since > PERIOD_MS) {
    period = { since: performance.now(), origins: new Set() };
    reported.set(acceptor, period);
  }
  if (period.origins.has(origin) || period.origins.size >= REPORTS) return;
  period.origins.add(origin);
  const action = `accept a request from a page of ${quote(withoutSecrets(origin))}`;
  acceptor.report(new TransportError(`Cannot ${action}: it is not in the option origins${advice}`));
}

/**
 * A browser lets any page send a request to any host, and says which page did in `Origin`; most
 * other clients send none. `hasPages` is true of the user's own HTTP server, whose pages may connect.
 */
export function allowsOrigin(
  origin: string,
  host: string,
  hasPages: boolean,
  { origins = [] }: TransportOptions,
  acceptor: Acceptor,
): boolean {
  // The scheme is left open, since a proxy in front may have ended TLS.
  const isOwn = origin.replace(/^https?:\/\//, "") === host;
  if ((isOwn && hasPages) || origins.includes(origin) || origins.includes("*")) return true;
  reportOrigin(origin, isOwn ? OWN_ORIGIN_ADVICE : "", acceptor);
  return false;
}

/** Why a request for a WebSocket is refused, if it is. */
export async function refusalOf(
  request: Request,
  from: string,
  hasPages: boolean,
  options: TransportOptions,
  acceptor: Acceptor,
): Promise<string | undefined> {
  const origin = request.headers.get("origin");
  const { host } = new URL(request.url);
  if (origin !== null && !allowsOrigin(origin, host, hasPages, options, acceptor)) {
    return "This origin is not in the server's origins";
  }
  return await acceptor.admits(from, request) ? undefined : "Refused";
}
