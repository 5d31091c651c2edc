/** The promise of a call to a remote function. */

/**
 * Callbacks are often called with no `await`, and JavaScript itself calls a peer's `then` or
 * `toString` so. A peer must not be able to end this process that way, so a rejection that nobody
 * listens for is reported instead of left unhandled.
 */
export class CallbackPromise extends Promise<unknown> {
  #isHeard = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = unknown, B = never>(
    onResult?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.#isHeard = true;
    return super.then(onResult, onError);
  }

  /** Call this as it rejects. */
  reportUnlessHeard(report: (error: unknown) => void): void {
    if (this.#isHeard) return;
    super.then(undefined, (error) => setTimeout(() => this.#isHeard || report(error), 0));
  }
}
