/** The bus on one link: the greeting, the temporary references, and the routing of each message. */

import type { UnpackError } from "../codec/mod.ts";
import { Channel, closeTimeout, IdTable, isThenable } from "../rpc/core/internal.ts";
import { LimitError, MalformedMessageError } from "../rpc/core/mod.ts";
import type { Link } from "../rpc/transport/internal.ts";
import type { BusEndpoint } from "./bus_endpoint.ts";
import { BusIncomingCall } from "./calls/incoming_call.ts";
import { thrownBy } from "./calls/outgoing_call.ts";
import { ExportTable } from "./references/exports.ts";
import { ImportTable } from "./references/imports.ts";
import { KnownClasses } from "./ruby/ruby_class.ts";
import { MessageParser } from "./wire/message_parser.ts";
import { MessageWriter } from "./wire/message_writer.ts";
import * as wire from "./wire/messages.ts";

export class BusChannel extends Channel {
  declare readonly endpoint: BusEndpoint;
  readonly exports: ExportTable;
  readonly imports: ImportTable;
  readonly incoming = new IdTable<BusIncomingCall>();
  readonly rubyClasses: KnownClasses;
  readonly messages: MessageWriter;
  /** Undefined until the peer's first message, which from packbus is the greeting. */
  isPackbus: boolean | undefined = undefined;
  #isSettingUp = false;

  constructor(link: Link, endpoint: BusEndpoint) {
    super(link, endpoint);
    const { settings, isClient } = endpoint;
    this.exports = new ExportTable(isClient, settings.maxReferences);
    this.imports = new ImportTable(endpoint, this);
    this.rubyClasses = new KnownClasses(settings.rubyClasses);
    this.messages = new MessageWriter(this);
    new MessageParser(this).install();
  }

  setUp(): unknown {
    const { settings, isClient, peer } = this.endpoint;
    // Later versions may add keys, and must ignore those that they do not know.
    const hello = { version: 1, side: isClient ? "client" : "server" };
    this.messages.invoke({
      id: 0,
      target: { name: wire.GREETING_NAME, isText: false },
      method: "hello",
      args: [hello],
      keywords: undefined,
      hasBlock: false,
    });
    const ready = settings.setup?.(peer);
    if (!isThenable(ready)) return;
    this.#isSettingUp = true;
    this.#hold();
    return ready.then(() => {
      this.#isSettingUp = false;
      this.admission.hold(undefined);
    });
  }

  /** A set-up that is calling the peer may need the peer's calls to what it has bound so far. */
  #hold(): void {
    this.admission.hold((call) => {
      const { name } = (call as BusIncomingCall).message;
      return typeof name === "string" && !(this.isOwed && this.endpoint.bindings.has(name));
    });
  }

  /** Call this when a name has been bound or a call made, which may let a held call start. */
  reconsiderHeld(): void {
    if (this.#isSettingUp) queueMicrotask(() => this.#isSettingUp && this.#hold());
  }

  startsMessage(byte: number): boolean {
    return (byte >= 0xc7 && byte <= 0xc9) || (byte >= 0xd4 && byte <= 0xd8);
  }

  receive(message: unknown, size: number, cause?: UnpackError): string | undefined {
    if (!(message instanceof wire.Message)) return "this is not a bus message";
    if (cause !== undefined) message.fault ??= new MalformedMessageError(cause.message, { cause });
    if (this.isPackbus === undefined) {
      const problem = this.#meet(message);
      if (problem !== undefined) return problem;
    }
    let delivered = false;
    if (message.type === wire.RELEASE) {
      if (typeof message.name === "number") this.exports.release(message.name, message.count);
    } else if (message.id !== 0) {
      const isOurs = (message.id % 2 === 1) === this.endpoint.isClient;
      if (message.type === wire.INVOKE) {
        if (isOurs || this.incoming.get(message.id)) {
          return "the call's id is not the peer's to use";
        }
        return void this.#serve(message, size);
      }
      delivered = isOurs ? this.#toCaller(message) : this.#toCallee(message);
    }
    if (!delivered) { for (const hold of message.holds) hold.release(); }
  }

  /** Packbus always begins with the greeting, so the first message tells what the peer is. */
  #meet({ type, id, name, args }: wire.Message): string | undefined {
    this.isPackbus = type === wire.INVOKE && id === 0 && name === wire.GREETING_NAME;
    if (this.isPackbus) {
      if ((Object(args[0]).side === "client") === this.endpoint.isClient) {
        return "one end must connect and the other listen, but both did the same";
      }
      this.messages.respond(wire.RETURN, 0, null);
    }
    this.endpoint.sendUnsent();
  }

  #serve(message: wire.Message, size: number): void {
    const call = new BusIncomingCall(this, message, size);
    if (!this.isPackbus && this.admission.full) this.#dropAbandonedYield();
    this.incoming.add(message.id, call);
    this.submit(call);
  }

  /** Ruby says nothing when it breaks out of a block. At the cap, the oldest such call makes way. */
  #dropAbandonedYield(): void {
    let left = this.admission.running;
    for (const call of this.incoming.values()) {
      if (left-- === 0) return;
      if (!call.yielder?.isWaiting) continue;
      return call.cancel(new LimitError("Cannot yield: maxCallsInProgress calls are open"), false);
    }
  }

  #toCaller(message: wire.Message): boolean {
    const { type, fault } = message;
    if (type === wire.NEXT || type === wire.CLOSE) return false;
    if (type !== wire.YIELD) this.gotAnswer();
    const { calls } = this.endpoint;
    const call = calls.get(message.id);
    if (call === undefined || !call.sent) return false;
    if (fault !== undefined) {
      calls.fail(call, fault);
      return false;
    }
    if (type === wire.YIELD) return call.yielded(message.result);
    call.settle(message);
    return true;
  }

  #toCallee(message: wire.Message): boolean {
    const { type, fault } = message;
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

  /** Gives back so many arrivals of one of the peer's objects. */
  release(name: number, count: number): void {
    if (!this.open) return;
    // A proxy can be disposed of by a getter, in the middle of packing another message.
    if (this.writer.encoder.busy) return queueMicrotask(() => this.release(name, count));
    this.messages.release(name, count);
    this.checkOvershoot();
  }

  protected inputEnded(): void {
    this.close(closeTimeout());
  }

  free(reason: Error): void {
    this.#isSettingUp = false;
    this.imports.close();
    this.exports.close();
    for (const call of [...this.incoming.values()]) {
      call.cancel(reason, false);
      call.discard();
    }
    if (this.endpoint.state === "closed") this.endpoint.bindings.clear();
  }
}
