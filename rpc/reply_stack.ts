import type { IncomingCall } from "./incoming_call.ts";

/**
 * Answers requests as Neovim needs. It keeps a stack of them, and drops the channel on an answer
 * to any but the top. Order alone is not enough: it pops a request only some time after reading
 * the answer, and anything that we sent may be about to push another. So after sending anything, we
 * make a round trip before the next answer.
 */
export class ReplyStack {
  readonly #calls: IncomingCall[] = [];
  readonly #write: (call: IncomingCall) => void;
  readonly #roundTrip: () => Promise<unknown>;
  #isSettled = true;
  #isWaiting = false;

  constructor(write: (call: IncomingCall) => void, roundTrip: () => Promise<unknown>) {
    this.#write = write;
    this.#roundTrip = roundTrip;
  }

  push(call: IncomingCall): void {
    this.#calls.push(call);
  }

  has(call: IncomingCall): boolean {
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
        this.#write(call);
        continue;
      }
      this.#isWaiting = true;
      const resume = () => {
        this.#isWaiting = false;
        this.advance();
      };
      this.#roundTrip().then(resume, resume);
      this.#isSettled = true;
    }
  }

  takeAll(): IncomingCall[] {
    return this.#calls.splice(0);
  }
}
