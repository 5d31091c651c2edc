/** Middleware: hooks that run around each call, in either direction. */

/** A call, as middleware sees it. */
export interface CallDetails {
  /** The method's name, with those of its namespaces before it, as in `users.list`. */
  readonly method: string;
  /** The arguments. An outgoing hook may change them before it calls `next`. */
  readonly params: unknown[];
  /** Strings that travel with a call on the bus. RPC, Ruby and older peers carry none. */
  readonly metadata: Record<string, string>;
  /** The address of the other end. */
  readonly remoteAddress: string;
}

/** Hooks around calls. Each returns what `next` gives, or another result, or throws. */
export interface Middleware<Incoming = CallDetails> {
  /** Runs around each call of ours. Every `next()` makes the call anew. */
  outgoing?(call: CallDetails, next: () => Promise<unknown>): unknown;
  /** Runs around each call from the peer. */
  incoming?(call: Incoming, next: () => Promise<unknown>): unknown;
}

export type Hook<Call> = (call: Call, next: () => Promise<unknown>) => unknown;

/** Joins the hooks of one direction into one, with the first outermost. Undefined if none. */
export function chain<Call>(
  use: readonly Middleware<never>[],
  direction: keyof Middleware,
  innermost?: Hook<Call>,
): Hook<Call> | undefined {
  let joined = innermost;
  for (const middleware of [...use].reverse()) {
    const hook = middleware[direction]?.bind(middleware) as Hook<Call> | undefined;
    const inner = joined;
    if (hook === undefined) continue;
    joined = inner ? (call, next) => hook(call, async () => await inner(call, next)) : hook;
  }
  return joined;
}

export function middlewareOption(use: readonly Middleware<never>[] = []): typeof use {
  const isValid = (middleware: Middleware<never>) => {
    const hooks = [middleware?.incoming, middleware?.outgoing].filter(Boolean);
    return hooks.length > 0 && hooks.every((hook) => typeof hook === "function");
  };
  if (Array.isArray(use) && use.every(isValid)) return use;
  throw new TypeError("Cannot use the option use: give a list of { incoming, outgoing }");
}
