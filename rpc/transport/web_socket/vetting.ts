/** Decides on a request for a WebSocket: by the page's origin, and then by the server's `admit`. */

import { quote } from "../../../codec/internal.ts";
import { TransportError } from "../errors.ts";
import type { Acceptor, TransportOptions } from "../transport.ts";

/** Any page can cause a refusal, so a server reports only so many origins in each period. */
const REPORTS = 10;
const PERIOD_MS = 60_000;
const reported = new WeakMap<Acceptor, { since: number; origins: Set<string> }>();

function reportOrigin(origin: string, acceptor: Acceptor): void {
  let period = reported.get(acceptor);
  if (period === undefined || performance.now() - period.since > PERIOD_MS) {
    reported.set(acceptor, period = { since: performance.now(), origins: new Set() });
  }
  if (period.origins.has(origin) || period.origins.size >= REPORTS) return;
  period.origins.add(origin);
  acceptor.report(
    new TransportError(
      `Cannot accept a WebSocket from a page of ${quote(origin)}: it is not in the option origins`,
    ),
  );
}

/**
 * Why the request is refused, if it is. A browser lets any page open a WebSocket to any host, and
 * says which page did in `Origin`; other clients send none. `hasPages` is true of the user's own
 * HTTP server, whose pages may connect.
 */
export async function refusalOf(
  request: Request,
  from: string,
  hasPages: boolean,
  { origins = [] }: TransportOptions,
  acceptor: Acceptor,
): Promise<string | undefined> {
  const origin = request.headers.get("origin");
  // The scheme is left open, since a proxy in front may have ended TLS.
  const isOwn = hasPages && origin?.replace(/^https?:\/\//, "") === new URL(request.url).host;
  if (origin !== null && !isOwn && !origins.includes(origin) && !origins.includes("*")) {
    reportOrigin(origin, acceptor);
    return "This origin is not in the server's origins";
  }
  return await acceptor.admits(from, request) ? undefined : "Refused";
}
