import type { UnpackError } from "../codec/mod.ts";
import {
  type Channel,
  IdTable,
  type Job,
  type PendingCalls,
  type Settings,
} from "../rpc/core/internal.ts";
import { LimitError, MalformedMessageError } from "../rpc/core/mod.ts";
import { IncomingCall, type Service } from "./calls/incoming_call.ts";
import { type OutgoingCall, thrownBy } from "./calls/outgoing_call.ts";
import type { Connection, ConnectionOptions } from "./connection.ts";
import { type Home, LinkState } from "./link_state.ts";
import type { ImportHandle } from "./references/imports.ts";
import { MessageParser } from "./wire/message_parser.ts";
import { MessageWriter } from "./wire/message_writer.ts";
import * as wire from "./wire/messages.ts";

interface Owner extends Home {
  readonly peer: Connection;
  readonly settings: Settings;
  readonly calls: PendingCalls<OutgoingCall>;
  submit(channel: Channel, job: Job): void;
  sendUnsent(): void;
  report(error: unknown): void;
}

/** The messages of one link: the greeting, and the routing of all the rest. */
export class Conversation implements Service {
  readonly channel: Channel;
  readonly state: LinkState;
  readonly messages: MessageWriter;
  readonly incoming = new IdTable<IncomingCall>();
  readonly #owner: Owner;
  readonly #parser: MessageParser;

  constructor(channel: Channel, owner: Owner) {
    this.channel = channel;
    this.#owner = owner;
    this.state = new LinkState(owner, (name, count) => this.#release(name, count));
    this.messages = new MessageWriter(channel.writer, this.state);
    this.#parser = new MessageParser(channel.reader.decoder, this.state);
    // Later versions may add keys, and must ignore those that they do not know.
    const hello = { version: 1, side: owner.isClient ? "client" : "server" };
    const target = { name: wire.GREETING_NAME, isText: false };
    this.messages.invoke({
      id: 0,
      target,
      method: "hello",
      args: [hello],
      keywords: undefined,
      hasBlock: false,
    });
  }

  get isPackbus(): boolean | undefined {
    return this.state.isPackbus;
  }

  get connection(): Connection {
    return this.#owner.peer;
  }

  get bindings(): ReadonlyMap<string, object> {
    return this.#owner.bindings;
  }

  get timeout(): number {
    return this.#owner.settings.timeout;
  }

  get intercept(): ConnectionOptions["intercept"] {
    return this.#owner.rules.intercept;
  }

  report(error: unknown): void {
    this.#owner.report(error);
  }

  ended(call: IncomingCall): void {
    this.incoming.delete(call.message.id);
  }

  /** Handles the message that was just read, or returns what is wrong with it. */
  receive(size: number, cause: UnpackError | undefined): string | undefined {
    const parser = this.#parser;
    const message = parser.takeMessage();
    const references = parser.takeReferences();
    const fault = parser.takeFault() ??
      (cause && new MalformedMessageError(cause.message, { cause }));
    if (message === undefined) return "this is not a bus message";
    if (this.state.isPackbus === undefined) {
      const problem = this.#meet(message);
      if (problem !== undefined) return problem;
    }
    let delivered = false;
    if (message.type === wire.RELEASE) {
      if (typeof message.name === "number") this.state.exports.release(message.name, message.count);
    } else if (message.id !== 0) {
      const isOurs = (message.id % 2 === 1) === this.#owner.isClient;
      if (message.type === wire.INVOKE) {
        if (isOurs || this.incoming.get(message.id)) {
          return "the call's id is not the peer's to use";
        }
        return void this.#serve(message, size, references, fault);
      }
      delivered = isOurs
        ? this.#toCaller(message, references, fault)
        : this.#toCallee(message, fault);
    }
    if (!delivered) { for (const reference of references) reference.release(); }
  }

  /** Packbus always begins with the greeting, so the first message tells what the peer is. */
  #meet(message: wire.Message): string | undefined {
    const greets = message.type === wire.INVOKE && message.id === 0 &&
      message.name === wire.GREETING_NAME;
    this.state.isPackbus = greets;
    if (greets) {
      if ((Object(message.args[0]).side === "client") === this.#owner.isClient) {
        return "one end must connect and the other listen, but both did the same";
      }
      this.messages.respond(wire.RETURN, 0, null);
    }
    this.#owner.sendUnsent();
  }

  #serve(
    message: wire.Invoke,
    size: number,
    references: readonly ImportHandle[],
    fault: Error | undefined,
  ): void {
    const { name } = message;
    const target = typeof name === "number" ? this.state.exports.get(name) : undefined;
    const call = new IncomingCall(this, message, size, target, references, fault);
    if (!this.state.isPackbus && this.channel.admission.full) this.#dropAbandonedYield();
    this.incoming.add(message.id, call);
    this.#owner.submit(this.channel, call);
  }

  /** Ruby says nothing when it breaks out of a block. At the cap, the oldest such call makes way. */
  #dropAbandonedYield(): void {
    let left = this.channel.admission.running;
    for (const call of this.incoming.values()) {
      if (left-- === 0) return;
      if (!call.yielder?.isWaiting) continue;
      return call.cancel(new LimitError("Cannot yield: maxCallsInProgress calls are open"), false);
    }
  }

  #toCaller(
    message: wire.Response,
    references: readonly ImportHandle[],
    fault: Error | undefined,
  ): boolean {
    const { type } = message;
    if (type === wire.NEXT || type === wire.CLOSE) return false;
    if (type !== wire.YIELD) this.channel.gotAnswer();
    const { calls } = this.#owner;
    const call = calls.get(message.id);
    if (call === undefined || !call.sent) return false;
    if (fault !== undefined) {
      calls.fail(call, fault);
      return false;
    }
    if (type === wire.YIELD) return call.yielded(message.result);
    call.settle(message, references);
    return true;
  }

  #toCallee(message: wire.Response, fault: Error | undefined): boolean {
    const { type } = message;
    const call = this.incoming.get(message.id);
    if (type === wire.CLOSE) {
      call?.cancel(new DOMException("The caller gave up on this call", "AbortError"), true);
      return false;
    }
    const yielder = call?.yielder;
    if (yielder === undefined || type === wire.RETURN || type === wire.YIELD) return false;
    if (fault !== undefined) return yielder.answer(fault, true) && false;
    return type === wire.NEXT
      ? yielder.answer(message.result, false)
      : yielder.answer(thrownBy(message), true);
  }

  #release(name: number, count: number): void {
    const { channel } = this;
    if (!channel.open) return;
    // A proxy can be disposed of by a getter, in the middle of packing another message.
    if (channel.writer.encoder.busy) return queueMicrotask(() => this.#release(name, count));
    this.messages.release(name, count);
    channel.checkOvershoot();
  }

  close(reason: Error): void {
    this.state.close();
    for (const call of [...this.incoming.values()]) {
      call.cancel(reason, false);
      call.discard();
    }
  }
}
