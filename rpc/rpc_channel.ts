/** MessagePack-RPC on one link: it routes each message to its call. */

import { decodeStrictly } from "../codec/internal.ts";
import { pack, type UnpackError } from "../codec/mod.ts";
import { Channel, CLOSING, type Handshake, isThenable, PING, REFUSED } from "./core/internal.ts";
import { AuthenticationError, ServerBusyError } from "./core/mod.ts";
import { HalfClose } from "./half_close.ts";
import { checkHandlers } from "./handlers.ts";
import { RpcIncomingCall } from "./incoming_call.ts";
import { MessageWriter, NOTIFICATION, REQUEST, RESPONSE } from "./message_writer.ts";
import { ReplyStack } from "./reply_stack.ts";
import type { RpcEndpoint } from "./rpc_endpoint.ts";

/** No call of ours has this id. A response to it is a pong or, with an error, about the link. */
const PING_ID = 0;

export const HANDSHAKE: Handshake = {
  refusal: () => pack([RESPONSE, PING_ID, AuthenticationError.code, [REFUSED]]),
};

export class RpcChannel extends Channel {
  declare readonly endpoint: RpcEndpoint;
  readonly messages: MessageWriter = new MessageWriter(this.writer);
  handlers: object = {};
  /** The peer's requests that have no response yet. */
  unanswered = 0;
  /** Present where the order of answers matters. */
  replyStack: ReplyStack | undefined = undefined;
  /** The latest request, in case the order starts to matter while it runs. */
  latest: RpcIncomingCall | undefined = undefined;
  /** Why the channel ended, once it has. */
  reason: Error | undefined = undefined;
  #isFirstRequest = true;
  /** Only packbus pings, and so only such a peer takes a response that it did not ask for. */
  #hasPinged = false;
  #gone: AbortController | undefined = undefined;
  #halfClose: HalfClose | undefined = undefined;

  /** Aborts when the peer is gone. */
  get signal(): AbortSignal {
    this.#gone ??= new AbortController();
    if (this.reason) this.#gone.abort(this.reason);
    return this.#gone.signal;
  }

  setUp(): unknown {
    const { settings, peer, identity, replyOrder } = this.endpoint;
    if (replyOrder === "newest-first") this.answerNewestFirst();
    const source = settings.handlers;
    const handlers = typeof source === "function" ? source(peer, identity) : source;
    if (handlers === source || !isThenable(handlers)) {
      this.handlers = checkHandlers(handlers);
      return;
    }
    this.admission.deferCalls(() => true);
    return Promise.resolve(handlers).then((ready) => {
      this.handlers = checkHandlers(ready);
      this.admission.deferCalls(undefined);
    });
  }

  answerNewestFirst(): void {
    this.replyStack = new ReplyStack(this.endpoint);
    if (this.latest?.hasOutcome === false) this.replyStack.push(this.latest);
    this.latest = undefined;
  }

  /** Queues a request, or a notification if it has no id. */
  send(id: number | undefined, method: string, params: readonly unknown[]): void {
    this.checkRoom();
    // Not sooner, since a client that only ever calls may be unable to take a request.
    if (this.inputOpen) this.heartbeat.introduce();
    this.messages.call(id, method, params);
    this.replyStack?.sent();
  }

  ping(patience: number): void {
    this.messages.call(PING_ID, PING, [patience]);
  }

  pong(): void {
    this.messages.respond(PING_ID, null, null);
  }

  announceDrain(): void {
    if (this.#hasPinged && this.inputOpen) {
      this.messages.respond(PING_ID, ServerBusyError.code, null);
    }
  }

  startsMessage(byte: number): boolean {
    return byte === 0x94 || byte === 0x93 || byte === 0xdc || byte === 0xdd;
  }

  receive(message: unknown, size: number, refusal?: UnpackError): string | undefined {
    const parts = message as unknown[];
    // With integers: "bigint", the type and the id are bigints too.
    const type = typeof parts[0] === "bigint" ? Number(parts[0]) : parts[0];
    if (type === NOTIFICATION && parts.length === 3) {
      return this.#serve(undefined, parts[1], parts[2], size, refusal);
    }
    const id = parts[1];
    if (parts.length !== 4 || (type !== REQUEST && type !== RESPONSE)) {
      return "this is not a MessagePack-RPC message";
    }
    if (!Number.isInteger(id) && typeof id !== "bigint") {
      return "the message's id is not an integer";
    }
    if (type === REQUEST) return this.#serve(id as number, parts[2], parts[3], size, refusal);
    this.#settle(Number(id), parts[2], parts[3], refusal);
  }

  #serve(
    id: number | bigint | undefined,
    name: unknown,
    params: unknown,
    size: number,
    refusal: UnpackError | undefined,
  ): string | undefined {
    const method = name instanceof Uint8Array ? decodeStrictly(name) : refusal ? name ?? "" : name;
    if (typeof method !== "string") return "the method's name is not text";
    // Go and some others write nil for no arguments.
    if (params !== null && !Array.isArray(params)) return "the parameters are not an array";
    if (method === PING && Number(id) === PING_ID) {
      this.#hasPinged = true;
      return void this.heartbeat.pinged(params?.[0]);
    }
    const call = new RpcIncomingCall(this, id, method, params ?? [], size, refusal);
    if (id !== undefined) {
      this.unanswered++;
      // The first id, and any that is not plainly of 32 bits.
      if (this.#isFirstRequest || typeof id !== "number" || id >>> 0 !== id) {
        this.#isFirstRequest = false;
        this.messages.ahead.noteRequest(id);
      }
      if (this.replyStack) this.replyStack.push(call);
      else this.latest = call;
    }
    this.submit(call);
  }

  #settle(id: number, error: unknown, result: unknown, refusal: UnpackError | undefined): void {
    if (id === PING_ID) {
      if (error === AuthenticationError.code) this.fail(new AuthenticationError(REFUSED));
      if (error === ServerBusyError.code && result === null) this.endpoint.retire(this);
      return;
    }
    this.gotAnswer();
    const { calls } = this.endpoint;
    // Peers with signed ids send the upper half of the range back as negative numbers.
    const call = calls.get(id < 0 && id >= -(2 ** 31) ? id >>> 0 : id);
    if (call?.channel !== this) return;
    calls.remove(call);
    call.settle(error, result, refusal);
    // Without a heartbeat, a refused call is the first that we hear of a drain.
    if (error !== ServerBusyError.code) return;
    const message = Object(result)[0];
    if (typeof message === "string" && message.endsWith(CLOSING)) this.endpoint.retire(this);
  }

  /** A response has been queued, or never will be. */
  answered(): void {
    this.endpoint.uses++;
    this.#halfClose?.closeIfDone();
  }

  override checkIdle(): void {
    this.#halfClose?.closeIfDone();
    super.checkIdle();
  }

  protected inputEnded(): void {
    if (this.link.isRequest) return this.fail();
    this.endpoint.failSent(this, undefined);
    (this.#halfClose = new HalfClose(this)).closeIfDone();
  }

  free(reason: Error): void {
    this.reason = reason;
    this.#halfClose?.stop();
    for (const call of this.replyStack?.takeAll() ?? []) if (call.hasOutcome) call.answer(true);
    this.#gone?.abort(reason);
  }
}
