/** What items are read from, whether that is a generator, a stream, or a loop over another process. */

export type Step = IteratorResult<unknown, unknown>;

/** An iterator, whose `return` takes the reason for stopping. */
export interface Source {
  next(answer?: unknown): Step | Promise<Step>;
  return?(reason?: unknown): unknown;
  throw?(error: unknown): Step | Promise<Step>;
  /** The last item has been sent on, so its holds may be given back. */
  passedOn?(): void;
  /** Its reader, in a further process, has made room for this many more items. */
  granted?(items: number): void;
}

export const ignore = (): void => {};
