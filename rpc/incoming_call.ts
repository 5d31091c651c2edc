import type { UnpackError } from "../codec/mod.ts";
import { currentContext, Handling, type Intercept } from "./core/internal.ts";
import { MalformedMessageError, type UntypedApi } from "./core/mod.ts";
import type { Call, Session } from "./session.ts";

/** What a call needs of the connection that it came on. */
export interface Service {
  readonly session: Session;
  readonly signal: AbortSignal;
  readonly intercept: Intercept<Call> | undefined;
  invoke(method: string, params: unknown[]): unknown;
  /** Sends the call's outcome, now or when it may, and then calls its `answered`. */
  answer(call: IncomingCall, urgent: boolean): void;
  finish(call: IncomingCall): void;
  report(error: unknown): void;
}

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
  return currentContext(IncomingCall) as unknown as Call<Api>;
}

/** A request or notification, which holds its place until it has both run and been answered. */
export class IncomingCall extends Handling<Call> {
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
    super();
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

  protected prepare(): Intercept<Call> | undefined {
    this.#steps = this.id === undefined ? 1 : 2;
    const cause = this.#refusal;
    if (cause !== undefined) throw new MalformedMessageError(cause.message, { cause });
    return this.#service.intercept;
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

  protected run(): unknown {
    return this.#service.invoke(this.method, this.params);
  }

  protected ran(outcome: unknown, failed: boolean): void {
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
