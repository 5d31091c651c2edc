/** Iterables and streams lent as objects, which any peer can run by calls. */

import { Controller } from "../core/references/controller.ts";
import { onRelease } from "../core/references/lifetime.ts";
import { sinkOf, sourceOf } from "./local.ts";
import { keepOpen, letGo } from "./received.ts";
import type { Source, Step } from "./source.ts";

/** It is run by `each`, and ended when nobody holds it any more. */
export class Enumerator extends Controller {
  readonly #iterable: object;
  #source: Source | undefined = undefined;

  constructor(iterable: object) {
    super();
    this.#iterable = iterable;
    keepOpen(iterable);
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
      step = await advance();
      return step;
    } finally {
      isOver ||= !step || !!step.done;
    }
  };
  return {
    next: (answer) => watch(() => source.next(answer)),
    throw: source.throw && ((error) => watch(() => source.throw!(error))),
    return(reason): unknown {
      if (isOver) return;
      isOver = true;
      return source.return?.(reason);
    },
    passedOn: () => source.passedOn?.(),
  };
}

/** A writable stream. One that is let go of before it is closed is aborted. */
export class LentSink extends Controller {
  readonly #stream: object;
  #opened: WritableStreamDefaultWriter | undefined = undefined;
  #isClosed = false;

  constructor(stream: object) {
    super();
    this.#stream = stream;
    keepOpen(stream);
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
