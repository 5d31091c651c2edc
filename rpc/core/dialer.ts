/** Makes an endpoint's first link and, with `reconnect`, each later one. */

import { limitOption } from "../../codec/internal.ts";
import {
  deferred,
  delay,
  dial,
  routeTo,
  type Stack,
  timeoutOption,
} from "../transport/internal.ts";
import { AddressError, PermissionError, StreamClosedError, type Target } from "../transport/mod.ts";
import type { Endpoint } from "./endpoint.ts";
import type { DialOptions } from "./options.ts";
import { checkSignal } from "./settings.ts";

/** A connection that lasted this long starts the backoff afresh. */
const STABLE_MS = 1000;

export async function establish(
  endpoint: Endpoint,
  target: Target,
  options: DialOptions<never>,
  stack: Stack,
): Promise<void> {
  const { reconnect, signal } = options;
  if (signal) checkSignal(signal);
  const timeout = timeoutOption("connectTimeout", options.connectTimeout, 10_000);
  endpoint.onState = options.onState;
  const route = routeTo(target, { ...options, ...stack });
  endpoint.remoteAddress = route.name;
  if (!reconnect) return await endpoint.attach(await dial(route, timeout, signal));

  const backoff = reconnect === true ? {} : reconnect;
  const minDelay = limitOption("minDelay", backoff.minDelay, 100);
  const maxDelay = limitOption("maxDelay", backoff.maxDelay, 10_000);
  const maxAttempts = limitOption("maxAttempts", backoff.maxAttempts, Infinity);
  const stopped = new AbortController();
  /** Waits since the last stable connection. */
  let waits = 0;
  let openedAt = 0;

  const wait = () => {
    const length = Math.min(minDelay * 2 ** waits++, maxDelay);
    return delay(length * (0.5 + Math.random() / 2), stopped.signal);
  };
  const dialUntilConnected = async () => {
    for (let failures = 1;; failures++) {
      try {
        const link = await dial(route, timeout, stopped.signal);
        openedAt = performance.now();
        return link;
      } catch (error) {
        const hopeless = error instanceof AddressError || error instanceof PermissionError;
        if (hopeless || failures >= maxAttempts || stopped.signal.aborted) throw error;
        endpoint.announce(error as Error);
        await wait();
      }
    }
  };
  const first = deferred<{ error: unknown } | undefined>();
  let connected = false;
  const attempt = async () => {
    const link = await dialUntilConnected();
    try {
      await endpoint.attach(link);
      connected = true;
      first.resolve(undefined);
    } catch (error) {
      // A failed set-up has dropped its link, which starts the next round.
      if (error instanceof StreamClosedError) return;
      if (!connected) throw error;
      endpoint.report(error);
    }
  };
  const giveUp = (error: Error) => {
    first.resolve({ error });
    endpoint.giveUp(error);
  };
  endpoint.redial = {
    start(error): void {
      endpoint.announce(error);
      if (performance.now() - openedAt >= STABLE_MS) waits = 0;
      wait().then(attempt).catch(giveUp);
    },
    stop: () => stopped.abort(),
  };

  const abort = () => stopped.abort(signal!.reason);
  signal?.addEventListener("abort", abort);
  attempt().catch(giveUp);
  const failure = await first.promise;
  signal?.removeEventListener("abort", abort);
  if (failure !== undefined) throw failure.error;
}
