import { choiceOption, decodeStrictly, quote } from "../codec/internal.ts";
import type { UnpackError } from "../codec/mod.ts";
import {
  type Channel,
  Endpoint,
  isThenable,
  type PendingCall,
  type Settings,
} from "./core/internal.ts";
import { MalformedMessageError } from "./core/mod.ts";
import { checkHandlers, type HandlerFactory } from "./handlers.ts";
import { IncomingCall } from "./incoming_call.ts";
import { NOTIFICATION, REQUEST, RESPONSE } from "./messages.ts";
import { Responder } from "./rpc_channel.ts";
import type { Session, SessionOptions } from "./session.ts";
import { SessionHandle } from "./session_handle.ts";
import { fromWire } from "./wire_errors.ts";

interface OutgoingCall extends PendingCall {
  resolve(result: unknown): void;
}

/** Checks RPC's own options once, and gives a maker of endpoints that share them. */
export function rpcEndpoints(
  settings: Settings,
  handlers: object,
  options: SessionOptions,
): () => RpcEndpoint {
  checkHandlers(handlers);
  const allowed = options.methods && new Set(options.methods);
  const order = choiceOption("replyOrder", options.replyOrder, ["auto", "any", "newest-first"]);
  return () => new RpcEndpoint(settings, handlers, allowed, options.intercept, order);
}

/** MessagePack-RPC over an endpoint's channels. */
export class RpcEndpoint extends Endpoint<OutgoingCall> {
  readonly peer: Session = new SessionHandle(this);
  readonly allowed: ReadonlySet<string> | undefined;
  readonly intercept: SessionOptions["intercept"];
  readonly #handlers: object;
  #replyOrder: SessionOptions["replyOrder"];
  #responder: Responder | undefined = undefined;

  constructor(
    settings: Settings,
    handlers: object,
    allowed: ReadonlySet<string> | undefined,
    intercept: SessionOptions["intercept"],
    replyOrder: SessionOptions["replyOrder"],
  ) {
    super(settings, 1, 1);
    this.#handlers = handlers;
    this.allowed = allowed;
    this.intercept = intercept;
    this.#replyOrder = replyOrder;
  }

  call(
    method: string,
    params: unknown[],
    timeout: number,
    signal: AbortSignal | undefined,
  ): Promise<unknown> {
    return new Promise((resolve, fail) => {
      this.#prepare(method);
      this.checkOpen(method);
      const call: OutgoingCall = {
        id: 0,
        deadline: Infinity,
        sent: false,
        method,
        timeout,
        signal,
        resolve,
        fail,
      };
      this.calls.add(call);
      try {
        const channel = this.channel;
        if (channel?.inputOpen && !this.hasUnsent) {
          this.#request(channel, call, params);
        } else {
          this.defer(call, (channel) => channel.inputOpen && this.#request(channel, call, params));
        }
      } catch (error) {
        this.calls.fail(call, error);
      }
    });
  }

  notify(method: string, params: unknown[]): void {
    this.#prepare(method);
    // A peer that has only stopped writing can still be told things.
    if (this.channel !== undefined && !this.hasUnsent) {
      return this.#responder!.send(undefined, method, params);
    }
    this.checkOpen(method);
    this.defer(params, () => (this.#responder!.send(undefined, method, params), true));
  }

  #prepare(method: string): void {
    if (typeof method !== "string") throw new TypeError("Cannot call: give the method as a string");
    if (
      this.#replyOrder === "auto" && method.charCodeAt(0) === 0x6e && method.startsWith("nvim_")
    ) {
      this.#replyOrder = "newest-first";
      this.#responder?.answerNewestFirst();
    }
  }

  #request(channel: Channel, call: OutgoingCall, params: unknown[]): true {
    this.#responder!.send(call.id, call.method, params);
    channel.expectAnswer();
    return call.sent = true;
  }

  protected opened(channel: Channel): unknown {
    const responder = this.#responder = new Responder(channel, this);
    if (this.#replyOrder === "newest-first") responder.answerNewestFirst();
    const source = this.#handlers;
    const handlers = typeof source === "function" ? (source as HandlerFactory)(this.peer) : source;
    if (handlers === source || !isThenable(handlers)) {
      responder.handlers = checkHandlers(handlers);
      return;
    }
    channel.admission.hold(() => true);
    return handlers.then((ready) => {
      responder.handlers = checkHandlers(ready);
      channel.admission.hold(undefined);
    });
  }

  protected lost(error: Error): void {
    this.#responder?.stop(error);
    this.#responder = undefined;
  }

  inputEnded(channel: Channel): void {
    this.failSent(undefined);
    // A client that reconnects has better things to do than answer a server that stopped.
    this.#responder!.windDown(channel.link.closeWrite !== undefined && !this.redial);
  }

  override checkIdle(): void {
    this.#responder?.closeIfDone();
    super.checkIdle();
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
    const responder = this.#responder!;
    const call = new IncomingCall(responder, id, method, params ?? [], size, refusal);
    if (id !== undefined) responder.expect(call);
    this.submit(this.channel!, call);
  }

  #settle(id: number, error: unknown, result: unknown, cause: UnpackError | undefined): void {
    this.channel!.gotAnswer();
    // Peers with signed ids send the upper half of the range back as negative numbers.
    const call = this.calls.get(id < 0 && id >= -(2 ** 31) ? id >>> 0 : id);
    if (call === undefined || !call.sent) return;
    this.calls.remove(call);
    if (cause !== undefined) {
      const text = `Cannot read the answer to ${quote(call.method)}: ${cause.message}`;
      call.fail(new MalformedMessageError(text, { cause }));
    } else if (error === null) {
      call.resolve(result);
    } else {
      call.fail(fromWire(error, result, quote(call.method)));
    }
  }
}
