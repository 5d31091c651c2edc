import { messageOf } from "../../codec/internal.ts";
import type { Channel, PendingCall, PendingCalls } from "../../rpc/core/internal.ts";
import { MalformedMessageError, RemoteError } from "../../rpc/core/mod.ts";
import { Throw } from "../errors.ts";
import type { ImportHandle } from "../references/imports.ts";
import { ItemIterator, iterateResult, type Producer } from "../streams/item_iterator.ts";
import type { Invocation, MessageWriter } from "../wire/message_writer.ts";
import { CLOSE, ERROR, NEXT, type Response, RETURN, THROW } from "../wire/messages.ts";
import { type Block, isBlock, isKeywords } from "./arguments.ts";
import { CallbackPromise } from "./callback_promise.ts";

/** The link that a call went out on. */
export interface Line {
  readonly channel: Channel;
  readonly messages: MessageWriter;
  readonly isPackbus: boolean | undefined;
}

interface Caller {
  readonly calls: PendingCalls<OutgoingCall>;
  report(error: unknown): void;
}

const resultHolds = new WeakMap<Promise<unknown>, readonly ImportHandle[]>();

/** The holds that came with a call's result, for a forwarder to give back. */
export function holdsOf(call: Promise<unknown>): readonly ImportHandle[] {
  return resultHolds.get(call) ?? [];
}

/** What a peer's Error or Throw means here. */
export function thrownBy({ type, result }: Response): unknown {
  if (type === THROW) {
    return Array.isArray(result) ? new Throw(result[0], result[1]) : new Throw(result);
  }
  return result instanceof Error ? result : new RemoteError(messageOf(result), { raw: result });
}

/** Ruby can raise nothing but an exception. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });
}

/** The caller's side of a transaction. It holds its target until it has settled. */
export class OutgoingCall implements PendingCall, Invocation, Producer {
  id = 0;
  deadline = Infinity;
  sent = false;
  readonly promise: Promise<unknown>;
  readonly target: ImportHandle;
  readonly method: string;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  args: unknown[];
  keywords: Record<string, unknown> | undefined = undefined;
  readonly #caller: Caller;
  #consumer: Block | ItemIterator | undefined = undefined;
  #line: Line | undefined = undefined;
  /** Where the message's last byte, the block flag, lies in the batch that it was packed for. */
  #batch = -1;
  #flagAt = 0;
  #awaitsAnswer = false;
  #stopping = false;
  #resolve!: (result: unknown) => void;
  #reject!: (error: unknown) => void;

  constructor(
    caller: Caller,
    target: ImportHandle,
    method: string,
    args: unknown[],
    timeout: number,
    signal: AbortSignal | undefined,
  ) {
    this.#caller = caller;
    this.target = target;
    this.method = method;
    this.timeout = timeout;
    this.signal = signal;
    if (isBlock(args[args.length - 1])) this.#consumer = args.pop() as Block;
    if (isKeywords(args[args.length - 1])) this.keywords = args.pop() as Record<string, unknown>;
    this.args = args;
    const capture = (resolve: (result: unknown) => void, reject: (error: unknown) => void) => {
      this.#resolve = resolve;
      this.#reject = reject;
    };
    this.promise = method === "call" ? new CallbackPromise(capture) : new Promise(capture);
    const promise = this.promise as Promise<unknown> & AsyncIterable<unknown>;
    promise[Symbol.asyncIterator] = () => this.#iterate();
    target.callStarted();
  }

  get hasBlock(): boolean {
    return this.#consumer !== undefined;
  }

  /** Returns false if it must wait until the peer is known. */
  send(line: Line): boolean {
    const { channel } = line;
    channel.checkRoom();
    if (!line.messages.invoke(this)) return false;
    this.#line = line;
    this.#batch = channel.writer.batch;
    this.#flagAt = channel.writer.encoder.position - 1;
    this.args = NO_ARGS;
    this.keywords = undefined;
    channel.expectAnswer();
    return this.sent = true;
  }

  /**
   * A call is packed at once, before anything can know that a loop will follow. The loop begins
   * before the batch is written, though, so the block flag can still be set in place.
   */
  #iterate(): AsyncIterator<unknown> {
    if (this.hasBlock) throw new TypeError("Cannot loop over a call that has a block or a loop");
    const writer = this.#line?.channel.writer;
    if (!this.#caller.calls.has(this) || (writer && writer.batch !== this.#batch)) {
      return iterateResult(this.promise);
    }
    if (writer) writer.encoder.bytes[this.#flagAt] = 0xc3;
    return this.#consumer = new ItemIterator(this, this.promise);
  }

  settle(response: Response, references: readonly ImportHandle[]): void {
    if (references.length > 0) resultHolds.set(this.promise, references);
    this.#caller.calls.remove(this);
    if (response.type === RETURN) this.#resolve(response.result);
    else this.#throw(thrownBy(response));
    this.#end();
  }

  fail(error: unknown): void {
    this.stop();
    this.#throw(error);
    this.#end();
  }

  #throw(error: unknown): void {
    const { promise } = this;
    if (promise instanceof CallbackPromise) {
      promise.reportUnlessHeard((e) => this.#caller.report(e));
    }
    this.#reject(error);
  }

  #end(): void {
    this.#line = undefined;
    this.target.callEnded();
  }

  /** Takes a yield, and returns whether its values were delivered. */
  yielded(args: unknown): boolean {
    const consumer = this.#consumer;
    if (this.#stopping) return false;
    if (consumer === undefined || this.#awaitsAnswer || !Array.isArray(args)) {
      this.#caller.calls.fail(this, new MalformedMessageError("The peer yielded out of turn"));
      return false;
    }
    // The clock times the peer, not our block.
    this.deadline = Infinity;
    this.#awaitsAnswer = true;
    if (consumer instanceof ItemIterator) {
      consumer.deliver(args);
    } else {
      new Promise((resolve) => resolve(consumer(...args)))
        .then((answer) => this.resume(answer), (thrown) => this.#raise(thrown));
    }
    return true;
  }

  resume(answer: unknown): void {
    try {
      this.#answer(NEXT, answer);
    } catch (error) {
      this.#raise(error);
    }
  }

  #raise(thrown: unknown): void {
    try {
      // As in Ruby, a throw leaves the call; only an exception goes to the method that yielded.
      if (thrown instanceof Throw) throw thrown;
      this.#answer(ERROR, asError(thrown));
    } catch {
      this.#caller.calls.fail(this, thrown);
    }
  }

  #answer(type: typeof NEXT | typeof ERROR, result: unknown): void {
    if (!this.#line?.channel.open || this.#stopping) return;
    this.#line.messages.respond(type, this.id, result);
    this.#awaitsAnswer = false;
    this.#caller.calls.restartClock(this);
  }

  /** Close stops Ruby at its next yield, and cancels any call to packbus. */
  stop(): void {
    const line = this.#line;
    if (this.#stopping) return;
    this.#stopping = true;
    if (line === undefined) return this.#caller.calls.fail(this, new Error("The loop ended first"));
    if (this.#caller.calls.has(this)) this.#caller.calls.restartClock(this);
    if (!this.hasBlock && line.isPackbus === false) return;
    // An abort can come from a getter, in the middle of packing another message.
    queueMicrotask(() => line.channel.open && line.messages.respond(CLOSE, this.id, null));
  }
}

const NO_ARGS: unknown[] = [];
