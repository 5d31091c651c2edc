/** Tells an object's owner, once, that no peer holds it any more. */

import { guard } from "../../../rpc/core/internal.ts";
import type { BusEndpoint } from "../endpoint.ts";
import { handleOf } from "./proxy.ts";

interface Watch {
  /** The tables and bindings that have it, on all connections. */
  holders: number;
  readonly actions: (() => unknown)[];
}

const watched = new WeakMap<object, Watch>();

/**
 * Runs `action`, once, when the last peer that holds an object lets go of it or is lost. The default
 * action disposes of the object. Call this before the object is sent or bound; it returns the object.
 */
export function onRelease<T extends object>(object: T, action?: (object: T) => unknown): T {
  const own = handleOf(object)?.ownObject ?? object;
  const { [Symbol.asyncDispose]: later, [Symbol.dispose]: now } = own as
    & AsyncDisposable
    & Disposable;
  const run = action ? () => action(object) : (now ?? later)?.bind(own);
  if (run === undefined || handleOf(own) || (action && typeof action !== "function")) {
    throw new TypeError(
      "Cannot hear of a release: give an object of your own, and a function or a Symbol.dispose",
    );
  }
  const watch = watched.get(own) ?? { holders: 0, actions: [] };
  watch.actions.push(run);
  watched.set(own, watch);
  return object;
}

export function addHolder(object: object): void {
  const watch = watched.get(object);
  if (watch !== undefined) watch.holders++;
}

/** Without an endpoint, the peer never had it, and it stays with its owner. */
export function removeHolder(object: object, endpoint: BusEndpoint | undefined, now = false): void {
  const watch = watched.get(object);
  if (watch === undefined) return;
  if (watch.holders > 0) watch.holders--;
  if (endpoint !== undefined) releaseIfUnheld(object, endpoint, now);
}

/**
 * Runs the actions of an object, unless a peer holds it. They wait unless it is safe `now`, since the
 * user's code must not run in the middle of a message.
 */
export function releaseIfUnheld(object: object, endpoint: BusEndpoint, now = false): void {
  const watch = watched.get(object);
  if (watch === undefined || watch.holders > 0) return;
  watched.delete(object);
  const runActions = () => {
    for (const action of watch.actions) {
      guard(() => endpoint.settings.context.run(action), (error) => endpoint.report(error));
    }
  };
  if (now) runActions();
  else queueMicrotask(runActions);
}
