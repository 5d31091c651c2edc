/** Makes one link by a route, within a deadline. */

import { AddressError, ConnectionTimeoutError } from "../errors.ts";
import type { Link } from "../link.ts";
import { Alarm } from "../runtime/timers.ts";
import { transportError } from "./failures.ts";
import type { Route } from "./route.ts";

async function open({ target, name, row, options }: Route, signal: AbortSignal): Promise<Link> {
  const events = row.buffer?.(target);
  try {
    const transport = await row.load();
    signal.throwIfAborted();
    if (!transport.dial) throw new AddressError(`Cannot connect to ${name}: give it to listen`);
    return await transport.dial(target, options, signal, events);
  } catch (error) {
    events?.stop();
    throw error;
  }
}

/** Connects within `timeout`. An abort rejects with the signal's reason. */
export function dial(route: Route, timeout: number, signal?: AbortSignal): Promise<Link> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const action = `connect to ${route.name}`;
    const attempt = new AbortController();
    const settle = () => {
      alarm.clear();
      signal?.removeEventListener("abort", onAbort);
    };
    const giveUp = (reason: unknown) => {
      settle();
      reject(reason);
      attempt.abort();
    };
    const onAbort = () => giveUp(signal!.reason);
    const alarm = new Alarm(() => {
      giveUp(new ConnectionTimeoutError(`Cannot ${action}: no answer in ${timeout} ms`));
    }).set(timeout);
    signal?.addEventListener("abort", onAbort);
    open(route, attempt.signal).then((link) => {
      settle();
      if (attempt.signal.aborted) link.close();
      else resolve(link);
    }, (error) => giveUp(transportError(action, error)));
  });
}
