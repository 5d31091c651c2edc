/** Runs a call from the peer: through the hook if there is one, and with no promise if it can. */

import { isThenable } from "./methods.ts";

/** The call whose handler is running, up to that handler's first `await`. */
export const running: { call: IncomingCall | undefined } = { call: undefined };

/** The functions that `validated` has made. They call `accept` before they run their handler. */
export const validators: WeakSet<object> = new WeakSet();

/** The context of the running call, which must be of this kind. `other` is the other protocol. */
export function currentContext<Context>(
  kind: abstract new (...args: never[]) => IncomingCall<Context>,
  other: "rpc" | "bus",
): Context {
  if (running.call instanceof kind) return running.call.context as Context;
  const advice = running.call === undefined
    ? "ask in a handler, before its first await"
    : `RPC and the bus each have a currentCall. Import this call's from @packbus/packbus/${other}`;
  throw new TypeError(`Cannot tell the current call: ${advice}`);
}

/** Once started, it must be handed to its channel's `admission.finish` exactly once. */
export abstract class IncomingCall<Context = unknown> {
  /** The method's name, once a handler of that name has run. The protocol sets it. */
  handled: string | undefined = undefined;
  /** When its message was complete. Starting it at 0 would have V8 allocate a number for each call. */
  arrivedAt!: number;
  /** Its index among the running calls of its admission. */
  slot = -1;
  abstract readonly method: string;
  /** The size of its message. */
  abstract readonly size: number;
  abstract readonly context: Context;
  /** Answers with the error instead of starting. A notification cannot, and returns false. */
  abstract refuse(error: Error): boolean;
  /** Throws if the call cannot run after all, and gives the hook to run it through. */
  protected abstract prepare():
    | ((call: never, next: () => Promise<unknown>) => unknown)
    | undefined;
  protected abstract run(): unknown;
  protected abstract ran(outcome: unknown, failed: boolean): void;

  /** Whether an argument is the caller's block, which only the bus has. */
  isBlock(_argument: unknown): boolean {
    return false;
  }

  /** Hears that the arguments have passed `validated`, whose handler is about to run. */
  accept(): void {}

  start(): void {
    let result: unknown;
    try {
      const intercept = this.prepare();
      result = intercept
        // deno-lint-ignore require-await
        ? intercept(this.context as never, async () => this.enter())
        : this.enter();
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

  /** Runs `action` as the running call: by default, its handler. */
  enter<Result>(action?: () => Result): Result {
    const outer = running.call;
    running.call = this;
    try {
      return action ? action() : this.run() as Result;
    } finally {
      running.call = outer;
    }
  }
}
