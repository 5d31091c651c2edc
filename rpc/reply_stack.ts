/**
 * Answers requests as Neovim needs. It keeps a stack of them, and drops the channel on an answer
 * to any but the top. Order alone is not enough: it pops a request only some time after reading
 * the answer, and anything that we sent may be about to push another. So after sending anything, we
 * make a round trip before the next answer.
 */

import type { RpcIncomingCall } from "./incoming_call.ts";
import type { RpcEndpoint } from "./rpc_endpoint.ts";

/** A Neovim that is this slow to make a round trip has long popped its last request. */
const ROUND_TRIP_MS = 1000;

export class ReplyStack {
  readonly #calls: RpcIncomingCall[] = [];
  readonly #endpoint: RpcEndpoint;
  #isSettled = true;
  #isWaiting = false;

  constructor(endpoint: RpcEndpoint) {
    this.#endpoint = endpoint;
  }

  push(call: RpcIncomingCall): void {
    this.#calls.push(call);
  }

  has(call: RpcIncomingCall): boolean {
    return this.#calls.lastIndexOf(call) >= 0;
  }

  sent(): void {
    if (this.#calls.length > 0) this.#isSettled = false;
  }

  /** Writes the answers that are ready and may go. */
  advance(): void {
    while (!this.#isWaiting && this.#calls.at(-1)?.hasOutcome) {
      if (this.#isSettled) {
        const call = this.#calls.pop()!;
        this.sent();
        call.answer(true);
        continue;
      }
      this.#isWaiting = true;
      const resume = () => {
        this.#isWaiting = false;
        this.advance();
      };
      this.#endpoint.request("nvim_eval", ["0"], ROUND_TRIP_MS).then(resume, resume);
      this.#isSettled = true;
    }
  }

  takeAll(): RpcIncomingCall[] {
    return this.#calls.splice(0);
  }
}
