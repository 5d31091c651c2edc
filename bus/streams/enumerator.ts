/** Finds the generator in a result, and lends it to a peer that gave no block. */

import { Controller } from "../references/controller.ts";

export type Source = Iterator<unknown, unknown, unknown> | AsyncIterator<unknown, unknown, unknown>;

/** The iterator of a method's result, if that is a generator or can be looped over with await. */
export function sourceOf(result: unknown): Source | undefined {
  if (typeof result !== "object" || result === null) return undefined;
  if (Symbol.asyncIterator in result && !(result instanceof Controller)) {
    return (result as AsyncIterable<unknown>)[Symbol.asyncIterator]();
  }
  const tag = (result as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  return tag === "Generator" ? result as Generator : undefined;
}

export function isGeneratorMethod(method: object): boolean {
  const tag = (method as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  return tag === "GeneratorFunction" || tag === "AsyncGeneratorFunction";
}

/** A generator that was called with no block. It goes by reference, to be run by `each` later. */
export class Enumerator extends Controller {
  readonly #source: Source;
  readonly #report: (error: unknown) => void;

  constructor(source: Source, report: (error: unknown) => void) {
    super();
    this.#source = source;
    this.#report = report;
  }

  each(): AsyncIterable<unknown> {
    return { [Symbol.asyncIterator]: () => this.#source as AsyncIterator<unknown> };
  }

  /** Ends the generator of an enumerator that nobody holds any more. Ignores other objects. */
  static stop(object: object): void {
    if (!(#source in object)) return;
    Promise.resolve().then(() => object.#source.return?.()).catch(object.#report);
  }
}
