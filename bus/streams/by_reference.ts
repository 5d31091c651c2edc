/** Iterables and streams lent as objects, which the peer runs by calls. Ruby can do that too. */

import { Controller } from "../references/controller.ts";
import { onRelease } from "../references/lifetime.ts";
import { sinkOf, type Source, sourceOf, type Step } from "./local.ts";
import { keepOpen, letGo } from "./taken.ts";

/** It is run by `each`, and ended when nobody holds it any more. */
export class Enumerator extends Controller {
  readonly #iterable: object;
  #source: Source | undefined = undefined;

  constructor(iterable: object) {
    super();
    keepOpen(this.#iterable = iterable);
    onRelease(this, () => this[Symbol.asyncIterator]().return!());
  }

  each(): object {
    return { [Symbol.asyncIterator]: () => this[Symbol.asyncIterator]() };
  }

  [Symbol.asyncIterator](): Source {
    return this.#source ??= endingOnce(sourceOf(this.#iterable));
  }
}

/** Both a loop and the release end a source, which must hear of it once, and not after its end. */
function endingOnce(source: Source): Source {
  let isOver = false;
  const watch = async (advance: () => Step | Promise<Step>) => {
    let step: Step | undefined;
    try {
      return step = await advance();
    } finally {
      isOver ||= !step || !!step.done;
    }
  };
  return {
    next: (answer) => watch(() => source.next(answer)),
    throw: source.throw && ((error) => watch(() => source.throw!(error))),
    return: (reason) => isOver || (isOver = true, source.return?.(reason)),
    passedOn: () => source.passedOn?.(),
  };
}

/** A writable stream. One that is let go of before it is closed is aborted. */
export class Inlet extends Controller {
  readonly #stream: object;
  #opened: WritableStreamDefaultWriter | undefined = undefined;
  #isClosed = false;

  constructor(stream: object) {
    super();
    keepOpen(this.#stream = stream);
    onRelease(this, () => this.#isClosed || this.abort(letGo()));
  }

  get #sink(): WritableStreamDefaultWriter {
    return this.#opened ??= sinkOf(this.#stream);
  }

  write(item: unknown): Promise<void> {
    return this.#sink.write(item);
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.#sink.close();
  }

  abort(reason?: unknown): Promise<void> {
    return this.#sink.abort(reason);
  }
}
