import type { Job } from "./admission.ts";
import { isThenable } from "./methods.ts";

export type Intercept<Context> = (call: Context, next: () => Promise<unknown>) => unknown;

const running: { call: unknown } = { call: undefined };

/** The context of the call whose handler is running, up to that handler's first `await`. */
export function currentContext<Context>(
  kind: abstract new (...args: never[]) => Handling<Context>,
): Context {
  if (running.call instanceof kind) return running.call.context;
  throw new TypeError("Cannot tell the current call: ask in a handler, before its first await");
}

/** Runs a call from the peer: through the hook if there is one, and with no promise if it can. */
export abstract class Handling<Context> implements Job {
  abstract readonly size: number;
  abstract readonly context: Context;
  abstract refuse(error: Error): boolean;
  /** Throws if the call cannot run after all. */
  protected abstract prepare(): Intercept<Context> | undefined;
  protected abstract run(): unknown;
  protected abstract ran(outcome: unknown, failed: boolean): void;

  start(): void {
    let result: unknown;
    try {
      const intercept = this.prepare();
      // deno-lint-ignore require-await
      result = intercept ? intercept(this.context, async () => this.#enter()) : this.#enter();
      if (isThenable(result)) {
        Promise.resolve(result)
          .then((value) => this.ran(value, false), (error) => this.ran(error, true));
        return;
      }
    } catch (error) {
      return this.ran(error, true);
    }
    this.ran(result, false);
  }

  #enter(): unknown {
    const outer = running.call;
    running.call = this;
    try {
      return this.run();
    } finally {
      running.call = outer;
    }
  }
}
