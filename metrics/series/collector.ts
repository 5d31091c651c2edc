/** Runs the code that brings one family up to date. If it fails or is slow, only that family waits. */

import { messageOf, quote } from "../../codec/internal.ts";
import { isThenable } from "../../rpc/core/internal.ts";
import { TimeoutError } from "../../rpc/core/mod.ts";
import { within } from "../../rpc/transport/internal.ts";

/** A run that has taken this many timeouts is thought lost, and another may begin. */
const PATIENCE = 10;

export interface CollectorSettings {
  readonly timeout: number;
  readonly report: (error: unknown) => void;
}

export class Collector {
  readonly #name: string;
  readonly #collect: () => unknown;
  readonly #settings: CollectorSettings;
  /** The run under way, and the wait for it, which ends at its timeout. */
  #run: { readonly start: number; wait?: Promise<void> } | undefined = undefined;
  /** Trouble is reported when it begins, and again only after a good run. */
  #isInTrouble = false;

  constructor(name: string, collect: () => unknown, settings: CollectorSettings) {
    this.#name = name;
    this.#collect = collect;
    this.#settings = settings;
  }

  /** Never fails. If the work is asynchronous, the promise says when to stop waiting for it. */
  run(): Promise<void> | undefined {
    const { timeout } = this.#settings;
    const start = performance.now();
    if (this.#run && start - this.#run.start < timeout * PATIENCE) return this.#run.wait;
    const run: { start: number; wait?: Promise<void> } = { start };
    this.#run = run;
    const end = () => {
      if (this.#run === run) this.#run = undefined;
    };
    const succeed = () => {
      end();
      if (performance.now() - start > timeout) this.#reportSlow();
      else this.#isInTrouble = false;
    };
    const fail = (cause: unknown) => {
      end();
      this.#report(new Error(this.#message(messageOf(cause)), { cause }));
    };
    try {
      const result = this.#collect();
      if (isThenable(result)) {
        run.wait = within(timeout, Promise.resolve(result).then(succeed, fail)).then((isInTime) => {
          if (!isInTime) this.#reportSlow();
        });
      } else {
        succeed();
      }
    } catch (error) {
      fail(error);
    }
    return run.wait;
  }

  #reportSlow(): void {
    const reason = `it takes longer than collectTimeout (${this.#settings.timeout} ms)`;
    this.#report(new TimeoutError(this.#message(reason)));
  }

  #message(reason: string): string {
    return `Cannot collect ${quote(this.#name)}: ${reason}`;
  }

  #report(error: Error): void {
    if (this.#isInTrouble) return;
    this.#isInTrouble = true;
    this.#settings.report(error);
  }
}

/** Calls `next` at once or, if `result` is a promise, once that has resolved. */
export function andThen<T>(result: T | PromiseLike<T>, next: (value: T) => void): unknown {
  return isThenable(result) ? Promise.resolve(result as PromiseLike<T>).then(next) : next(result);
}
