/** Iterables and streams lent as objects, which the peer runs by calls. Ruby can do that too. */

import { Controller } from "../references/controller.ts";
import { onRelease } from "../references/lifetime.ts";
import { type Sink, sinkOf, type Source, sourceOf } from "./local.ts";

/** It is run by `each`, and ended when nobody holds it any more. */
export class Enumerator extends Controller {
  readonly #iterable: object;
  #source: Source | undefined = undefined;

  constructor(iterable: object) {
    super();
    this.#iterable = iterable;
    onRelease(this, () => this[Symbol.asyncIterator]().return?.());
  }

  each(): object {
    return { [Symbol.asyncIterator]: () => this[Symbol.asyncIterator]() };
  }

  [Symbol.asyncIterator](): Source {
    return this.#source ??= sourceOf(this.#iterable);
  }
}

/** A writable stream. One that is let go of before it is closed is aborted. */
export class Inlet extends Controller {
  readonly #stream: object;
  #opened: Sink | undefined = undefined;
  #isClosed = false;

  constructor(stream: object) {
    super();
    this.#stream = stream;
    onRelease(this, () => this.#isClosed || this.abort(new Error("The peer let go of the stream")));
  }

  get #sink(): Sink {
    return this.#opened ??= sinkOf(this.#stream);
  }

  async write(item: unknown): Promise<void> {
    await this.#sink.write(item);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#sink.close();
  }

  async abort(reason?: unknown): Promise<void> {
    this.#isClosed = true;
    await this.#sink.abort(reason);
  }
}
