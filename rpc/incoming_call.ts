/** A request or notification from the peer, from its handler to its response. */

import { messageOf } from "../codec/internal.ts";
import type { UnpackError } from "../codec/mod.ts";
import { currentContext, type Hook, IncomingCall } from "./core/internal.ts";
import { MalformedMessageError, type UntypedApi } from "./core/mod.ts";
import { invoke } from "./handlers.ts";
import type { RpcChannel } from "./rpc_channel.ts";
import type { Call, Session } from "./session.ts";
import { toWire } from "./wire_errors.ts";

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
  return currentContext(RpcIncomingCall, "bus") as unknown as Call<Api>;
}

/** It counts against the concurrency limit until it has both run and been answered. */
export class RpcIncomingCall extends IncomingCall<Call> {
  /** Undefined for a notification. */
  readonly id: number | bigint | undefined;
  readonly method: string;
  readonly params: unknown[];
  readonly size: number;
  /** The result, or what was thrown. */
  outcome: unknown = undefined;
  failed = false;
  hasOutcome = false;
  readonly #channel: RpcChannel;
  readonly #refusal: UnpackError | undefined;
  #context: Call | undefined = undefined;
  /** The steps left before it has finished: running, and being answered. */
  #steps = -1;

  constructor(
    channel: RpcChannel,
    id: number | bigint | undefined,
    method: string,
    params: unknown[],
    size: number,
    refusal: UnpackError | undefined,
  ) {
    super();
    this.#channel = channel;
    this.id = id;
    this.method = method;
    this.params = params;
    this.size = size;
    this.#refusal = refusal;
  }

  get context(): Call {
    const channel = this.#channel;
    return this.#context ??= {
      method: this.method,
      params: this.params,
      metadata: {},
      remoteAddress: channel.link.remoteAddress,
      isNotification: this.id === undefined,
      get session(): Session {
        channel.messages.ahead.mayNotify = true;
        return channel.endpoint.peer;
      },
      get signal(): AbortSignal {
        return channel.signal;
      },
      reply: (result) => this.#conclude(result, false),
    };
  }

  protected prepare(): Hook<never> | undefined {
    this.#steps = this.id === undefined ? 1 : 2;
    const cause = this.#refusal;
    if (cause !== undefined) throw new MalformedMessageError(cause.message, { cause });
    return this.#channel.endpoint.settings.incomingHook;
  }

  refuse(error: Error): boolean {
    if (this.id === undefined) return false;
    this.#conclude(error, true, true);
    return true;
  }

  protected run(): unknown {
    const { handlers, endpoint } = this.#channel;
    return invoke(handlers, endpoint.settings.allowed, this);
  }

  protected ran(outcome: unknown, failed: boolean): void {
    if (failed && (this.hasOutcome || this.id === undefined)) this.#report(outcome);
    this.#conclude(outcome, failed);
    this.#step();
  }

  #conclude(outcome: unknown, failed: boolean, urgent = false): void {
    if (this.hasOutcome) return;
    this.hasOutcome = true;
    this.outcome = outcome;
    this.failed = failed;
    if (this.id === undefined) return;
    const channel = this.#channel;
    if (channel.latest === this) channel.latest = undefined;
    if (channel.replyStack?.has(this)) channel.replyStack.advance();
    else this.answer(urgent);
  }

  /** Sends the outcome: at once if that is `urgent`, and otherwise when there is room. */
  answer(urgent: boolean): void {
    const channel = this.#channel;
    if (channel.open) {
      if (!urgent && !channel.hasRoom) return channel.whenRoom(() => this.answer(true));
      this.#respond();
      if (urgent) channel.checkOvershoot();
    }
    this.outcome = undefined;
    channel.unanswered--;
    this.#step();
    channel.answered();
  }

  #respond(): void {
    const { messages, replyStack, endpoint } = this.#channel;
    const id = this.id!;
    // Neovim shows the error field alone, and a code there would hide the message.
    const textual = replyStack !== undefined || endpoint.settings.errorFormat === "text";
    try {
      if (!this.failed) messages.respond(id, null, this.outcome);
      else messages.respond(id, ...toWire(this.outcome, textual));
    } catch (error) {
      this.failed = true;
      try {
        messages.respond(id, `Cannot send the answer: ${messageOf(error)}`, null);
      } catch {
        this.#report(error);
      }
    }
  }

  #step(): void {
    if (--this.#steps === 0) this.#channel.admission.finish(this, this.failed);
  }

  #report(error: unknown): void {
    // A handler that stops because its caller has gone is not failing.
    if (error !== this.#channel.reason) this.#channel.endpoint.report(error);
  }
}
