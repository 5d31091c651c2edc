/** A request of ours, from its message to its response. */

import { quote } from "../codec/internal.ts";
import type { UnpackError } from "../codec/mod.ts";
import { type OutgoingCall, rejectWithStack } from "./core/internal.ts";
import { MalformedMessageError, RpcError } from "./core/mod.ts";
import type { RpcChannel } from "./rpc_channel.ts";
import { fromWire } from "./wire_errors.ts";

const NO_PARAMS: readonly unknown[] = [];

export class RpcOutgoingCall implements OutgoingCall {
  id = 0;
  deadline = Infinity;
  madeAt!: number;
  sent = false;
  channel: RpcChannel | undefined = undefined;
  readonly method: string;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  readonly #reject: (error: unknown) => void;
  readonly #resolve: (result: unknown) => void;
  #params: readonly unknown[];

  constructor(
    method: string,
    params: readonly unknown[],
    timeout: number,
    signal: AbortSignal | undefined,
    resolve: (result: unknown) => void,
    reject: (error: unknown) => void,
  ) {
    this.method = method;
    this.#params = params;
    this.timeout = timeout;
    this.signal = signal;
    this.#resolve = resolve;
    this.#reject = reject;
  }

  send(channel: RpcChannel): boolean {
    if (!channel.inputOpen) return false;
    channel.send(this.id, this.method, this.#params);
    channel.expectAnswer();
    channel.calls++;
    this.#params = NO_PARAMS;
    this.channel = channel;
    return this.sent = true;
  }

  fail(error: unknown): void {
    // The error of a call that was never sent has its caller's stack, and a signal's is the user's.
    if (this.sent && error instanceof RpcError && error !== this.signal?.reason) {
      rejectWithStack(error, this.method, this.#resolve, this.#reject);
    } else {
      this.#reject(error);
    }
  }

  settle(error: unknown, result: unknown, cause: UnpackError | undefined): void {
    if (cause !== undefined) {
      const text = `Cannot read the answer to ${quote(this.method)}: ${cause.message}`;
      this.fail(new MalformedMessageError(text, { cause }));
    } else if (error === null) {
      this.#resolve(result);
    } else {
      this.fail(fromWire(error, result, quote(this.method)));
    }
  }
}
