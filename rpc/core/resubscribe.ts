/** A loop that outlives a reconnect. */

/** The errors of calls and streams that were cut off by the loss of a link that is being replaced. */
export const interruptions: WeakSet<object> = new WeakSet();

/**
 * Loops over what `subscribe` gives, and asks it again whenever a connection with `reconnect` is
 * lost. `last` is the last item that the loop has delivered. Any other error ends the loop.
 *
 * ```ts ignore
 * for await (const event of resubscribe((last?: Event) => api.events(last?.id))) show(event);
 * ```
 *
 * TypeScript cannot infer `last` from the result of the same function, so declare its type if you
 * need more of it than a field.
 */
export function resubscribe<Item, Last = Record<string, never>>(
  subscribe: (last: Last | undefined) => AsyncIterable<Item> | PromiseLike<AsyncIterable<Item>>,
): AsyncIterableIterator<Item> {
  let last: unknown;
  let source: AsyncIterator<Item> | undefined;
  let isStopped = false;

  async function* items(): AsyncGenerator<Item> {
    while (!isStopped) {
      try {
        const subscription = subscribe(last as Last | undefined);
        // A call on the bus is both, and must be looped over before it is awaited.
        const iterable = Symbol.asyncIterator in subscription ? subscription : await subscription;
        source = iterable[Symbol.asyncIterator]();
        if (isStopped) return void await source.return?.();
        for (let step = await source.next(); !step.done; step = await source.next()) {
          last = step.value;
          yield step.value;
        }
        return;
      } catch (error) {
        if (!isStopped && !interruptions.has(error as object)) throw error;
      } finally {
        source = undefined;
      }
    }
  }

  const generator = items();
  return {
    next: () => generator.next(),
    // A generator's own `return` would wait behind a `next` that an idle source never answers.
    async return(): Promise<IteratorResult<Item>> {
      isStopped = true;
      await source?.return?.();
      return await generator.return(undefined);
    },
    [Symbol.asyncIterator](): AsyncIterableIterator<Item> {
      return this;
    },
  };
}
