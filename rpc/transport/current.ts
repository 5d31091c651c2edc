/** Holds the call whose handler is running, up to the handler's first `await`. */
export class Current<T> {
  call: T | undefined = undefined;

  get(): T {
    if (this.call !== undefined) return this.call;
    throw new TypeError("Cannot tell the current call: ask in a handler, before its first await");
  }
}
