import type { UnpackError } from "../codec/errors.ts";
import type { Call, Session, UntypedApi } from "./session.ts";
import type { Job } from "./transport/admission.ts";
import { Current } from "./transport/current.ts";
import { MalformedMessageError } from "./transport/errors.ts";
import { isThenable } from "./transport/methods.ts";

/** What a call needs of the connection that it came on. */
export interface Service {
  readonly session: Session;
  readonly signal: AbortSignal;
  readonly intercept: ((call: Call, next: () => Promise<unknown>) => unknown) | undefined;
  invoke(method: string, params: unknown[]): unknown;
  /** Sends the call's outcome, now or when it may, and then calls its `answered`. */
  answer(call: IncomingCall, urgent: boolean): void;
  finish(call: IncomingCall): void;
  report(error: unknown): void;
}

const running = new Current<IncomingCall>();

/**
 * The call that the running handler serves. Ask before the handler's first `await`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { connect, currentCall, listen } from "@packbus/packbus/rpc";
 *
 * await using server = await listen("tcp://127.0.0.1:0", {
 *   greet: () => currentCall().session.call("name").then((name) => `Hello, ${name}`),
 * });
 * await using session = await connect(server.address, { handlers: { name: () => "Eva" } });
 * assertEquals(await session.call("greet"), "Hello, Eva");
 * ```
 */
export function currentCall<Api = UntypedApi>(): Call<Api> {
  return running.get().context as unknown as Call<Api>;
}

/** A request or notification, which holds its place until it has both run and been answered. */
export class IncomingCall implements Job {
  /** Undefined for a notification. */
  readonly id: number | bigint | undefined;
  readonly method: string;
  readonly params: unknown[];
  readonly size: number;
  /** The result, or what was thrown. */
  outcome: unknown = undefined;
  failed = false;
  hasOutcome = false;
  readonly #service: Service;
  readonly #refusal: UnpackError | undefined;
  #context: Call | undefined = undefined;
  /** The steps left before it gives up its place: running, and being answered. */
  #steps = -1;

  constructor(
    service: Service,
    id: number | bigint | undefined,
    method: string,
    params: unknown[],
    size: number,
    refusal: UnpackError | undefined,
  ) {
    this.#service = service;
    this.id = id;
    this.method = method;
    this.params = params;
    this.size = size;
    this.#refusal = refusal;
  }

  get context(): Call {
    const service = this.#service;
    return this.#context ??= {
      method: this.method,
      params: this.params,
      isNotification: this.id === undefined,
      session: service.session,
      get signal(): AbortSignal {
        return service.signal;
      },
      reply: (result) => this.#conclude(result, false),
    };
  }

  start(): void {
    this.#steps = this.id === undefined ? 1 : 2;
    let result: unknown;
    try {
      const cause = this.#refusal;
      if (cause !== undefined) throw new MalformedMessageError(cause.message, { cause });
      const intercept = this.#service.intercept;
      // deno-lint-ignore require-await
      result = intercept ? intercept(this.context, async () => this.#run()) : this.#run();
      if (isThenable(result)) {
        Promise.resolve(result)
          .then((value) => this.#ran(value, false), (error) => this.#ran(error, true));
        return;
      }
    } catch (error) {
      return this.#ran(error, true);
    }
    this.#ran(result, false);
  }

  refuse(error: Error): boolean {
    if (this.id === undefined) return false;
    this.#conclude(error, true, true);
    return true;
  }

  answered(): void {
    this.outcome = undefined;
    if (--this.#steps === 0) this.#service.finish(this);
  }

  #run(): unknown {
    const outer = running.call;
    running.call = this;
    try {
      return this.#service.invoke(this.method, this.params);
    } finally {
      running.call = outer;
    }
  }

  #ran(outcome: unknown, failed: boolean): void {
    if (failed && (this.hasOutcome || this.id === undefined)) this.#service.report(outcome);
    this.#conclude(outcome, failed);
    if (--this.#steps === 0) this.#service.finish(this);
  }

  #conclude(outcome: unknown, failed: boolean, urgent = false): void {
    if (this.hasOutcome) return;
    this.hasOutcome = true;
    this.outcome = outcome;
    this.failed = failed;
    if (this.id !== undefined) this.#service.answer(this, urgent);
  }
}
