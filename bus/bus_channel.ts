/** The bus on one link: the greeting, what lives only as long as the link, and the routing of messages. */

import type { UnpackError } from "../codec/mod.ts";
import {
  Channel,
  closeTimeout,
  IdTable,
  isThenable,
  PING,
  type Pinging,
} from "../rpc/core/internal.ts";
import { LimitError, MalformedMessageError } from "../rpc/core/mod.ts";
import { type Deferred, deferred, type Link } from "../rpc/transport/internal.ts";
import type { BusEndpoint } from "./bus_endpoint.ts";
import { outOfTurn } from "./calls/consumer.ts";
import { BusIncomingCall } from "./calls/incoming_call.ts";
import { KeptResults } from "./calls/kept_results.ts";
import type { BusOutgoingCall } from "./calls/outgoing_call.ts";
import { ExportTable } from "./references/exports.ts";
import { ImportTable } from "./references/imports.ts";
import { Signals } from "./references/signals.ts";
import { KnownClasses } from "./ruby/ruby_class.ts";
import { Streams } from "./streams/streams.ts";
import { thrownBy } from "./wire/exceptions.ts";
import { type Dialect, dialectOf, GREETING_NAME, hello } from "./wire/greeting.ts";
import { MessageParser } from "./wire/message_parser.ts";
import { MessageWriter } from "./wire/message_writer.ts";
import * as wire from "./wire/messages.ts";

/** Pings have ids beyond those of calls. */
const FIRST_PING = 2 ** 32;

export class BusChannel extends Channel implements Pinging {
  declare readonly endpoint: BusEndpoint;
  readonly exports: ExportTable;
  readonly imports: ImportTable;
  readonly incoming = new IdTable<BusIncomingCall>();
  readonly rubyClasses: KnownClasses;
  readonly messages: MessageWriter;
  /** Undefined until the peer's first message, which from packbus is the greeting. */
  dialect: Dialect | undefined = undefined;
  /** How many milliseconds the answer to our greeting took. */
  roundTrip = 0;
  /** Set while a stand-in for a method loads. Later calls wait for it, so that they pass none. */
  turn: Promise<unknown> | undefined = undefined;
  #streams: Streams | undefined = undefined;
  #signals: Signals | undefined = undefined;
  #keptResults: KeptResults | undefined = undefined;
  #met: Deferred | undefined = undefined;
  #greetedAt: number | undefined = performance.now();
  #pingId: number;
  #isSettingUp = false;

  constructor(link: Link, endpoint: BusEndpoint) {
    super(link, endpoint);
    this.exports = new ExportTable(endpoint);
    this.imports = new ImportTable(endpoint, this);
    this.rubyClasses = new KnownClasses(endpoint.settings.rubyClasses);
    this.messages = new MessageWriter(this);
    this.#pingId = FIRST_PING + (endpoint.isClient ? 1 : 2);
    new MessageParser(this, this.reader.decoder).install();
  }

  get streams(): Streams {
    return this.#streams ??= new Streams(this);
  }

  get signals(): Signals {
    return this.#signals ??= new Signals(this);
  }

  get keptResults(): KeptResults {
    return this.#keptResults ??= new KeptResults(this);
  }

  get hasStreams(): boolean {
    return this.#streams !== undefined && this.#streams.size > 0;
  }

  /** Resolves once the peer is known, or the channel has ended. */
  get met(): Promise<void> | undefined {
    return this.dialect || !this.open ? undefined : (this.#met ??= deferred()).promise;
  }

  /** A running call may be waiting for a stream's items or credit. */
  override get mayPause(): boolean {
    return super.mayPause && !this.hasStreams;
  }

  setUp(): unknown {
    const { settings, isClient, peer, heartbeat } = this.endpoint;
    this.#greet(0, "hello", hello(isClient, settings.exact));
    heartbeat?.introduce();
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
      const { name, placeholders } = (call as BusIncomingCall).message;
      // It would take a place while it waits for a call that is held.
      if (placeholders.length > 0) return true;
      return typeof name === "string" && !(this.isOwed && this.endpoint.bindings.has(name));
    });
  }

  /** Call this when a name has been bound or a call made, which may let a held call start. */
  reconsiderHeld(): void {
    if (this.#isSettingUp) queueMicrotask(() => this.#isSettingUp && this.#hold());
  }

  ping(patience: number): void {
    this.#greet(this.#pingId += 2, PING, patience);
  }

  pong(): void {
    this.tell(wire.RETURN, 0, null);
  }

  /** Calls the object that only packbus has, outside the table of calls. */
  #greet(id: number, method: string, argument: unknown): void {
    this.messages.invoke(
      { id, method, args: [argument], keywords: undefined, flags: 0 },
      GREETING_NAME,
      false,
    );
  }

  startsMessage(byte: number): boolean {
    return (byte >= 0xc7 && byte <= 0xc9) || (byte >= 0xd4 && byte <= 0xd8);
  }

  receive(message: unknown, size: number, cause?: UnpackError): string | undefined {
    if (!(message instanceof wire.Message)) return "this is not a bus message";
    if (cause !== undefined) message.fault ??= new MalformedMessageError(cause.message, { cause });
    if (this.dialect === undefined && !this.#meet(message)) {
      return "one end must connect and the other listen, but both did the same";
    }
    const { type, id } = message;
    const isOurs = (id % 2 === 1) === this.endpoint.isClient;
    let delivered = false;
    if (type === wire.RELEASE) {
      if (typeof message.name === "number") this.exports.release(message.name, message.count);
    } else if (type === wire.ABORT) {
      delivered = this.signals.receive(message);
    } else if (type >= wire.ITEM && type <= wire.CANCEL) {
      if (type === wire.ITEM && id > 0 && isOurs) this.#sentCall(id)?.consumer?.expectItems();
      delivered = this.streams.receive(message, size);
    } else if (id === 0) {
      if (type !== wire.INVOKE && this.#greetedAt !== undefined) {
        this.roundTrip = performance.now() - this.#greetedAt;
        this.#greetedAt = undefined;
      }
    } else if (type !== wire.INVOKE) {
      delivered = isOurs ? this.#toCaller(message, size) : this.#toCallee(message);
    } else if (isOurs || this.incoming.get(id)) {
      return "the call's id is not the peer's to use";
    } else if (message.method === PING && message.name === GREETING_NAME) {
      this.endpoint.heartbeat!.pinged(message.args[0]);
    } else {
      return void this.#serve(message, size);
    }
    if (!delivered) wire.releaseAll(message.holds);
  }

  #meet(first: wire.Message): boolean {
    const { isClient, settings } = this.endpoint;
    const dialect = this.dialect = dialectOf(first, isClient, settings.exact);
    if (dialect === undefined) return false;
    this.messages.values.setExact(dialect.exact);
    if (dialect.exact) this.reader.decoder.undefinedAs = wire.UNDEFINED;
    if (dialect.isPackbus) this.messages.respond(wire.RETURN, 0, null);
    this.endpoint.sendUnsent();
    this.#met?.resolve();
    return true;
  }

  #serve(message: wire.Message, size: number): void {
    const call = new BusIncomingCall(this, message, size);
    if (this.admission.full && !this.dialect!.isPackbus) this.#dropAbandonedYield();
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

  #sentCall(id: number): BusOutgoingCall | undefined {
    const call = this.endpoint.calls.get(id);
    return call?.channel === this ? call : undefined;
  }

  #toCaller(message: wire.Message, size: number): boolean {
    const { type, id, fault } = message;
    if (type === wire.NEXT || type === wire.CLOSE || id >= FIRST_PING) return false;
    if (type !== wire.YIELD && type !== wire.FINISH) this.gotAnswer();
    const call = this.#sentCall(id);
    if (call === undefined) return false;
    if (type === wire.FINISH || call.answer !== undefined) {
      if (type === wire.FINISH && call.answer !== undefined) this.gotAnswer(), call.deliver();
      return false;
    }
    if (fault !== undefined) {
      this.endpoint.calls.fail(call, fault);
      return false;
    }
    if (call.consumer !== undefined) return call.consumer.receive(message, size);
    return type === wire.YIELD ? outOfTurn(call) : call.settle(message);
  }

  #toCallee(message: wire.Message): boolean {
    const { type, id, fault } = message;
    const call = this.incoming.get(id);
    if (type === wire.FINISH) this.keptResults.finish(id, message.result === true);
    if (type === wire.CLOSE) {
      call?.cancel(new DOMException("The caller gave up on this call", "AbortError"), true);
    }
    const yielder = call?.yielder;
    if (
      yielder === undefined || (type !== wire.NEXT && type !== wire.ERROR && type !== wire.THROW)
    ) return false;
    if (fault !== undefined) return yielder.answer(fault, true) && false;
    return type === wire.NEXT
      ? yielder.answer(message.result, false)
      : yielder.answer(thrownBy(message), true);
  }

  /**
   * Sends a small message that can neither wait nor fail. Where its value cannot be packed,
   * `instead` makes another of the error.
   */
  tell(type: number, id: number, value: unknown, instead?: (error: Error) => unknown): void {
    if (!this.open) return;
    // A getter can abort or dispose of something, in the middle of packing another message.
    if (this.writer.encoder.busy) return queueMicrotask(() => this.tell(type, id, value, instead));
    try {
      if (type === wire.RELEASE) this.messages.release(id, value as number);
      else this.messages.respond(type, id, value);
      this.checkOvershoot();
    } catch (error) {
      if (instead === undefined) this.fail(error as Error);
      else this.tell(type, id, instead(error as Error));
    }
  }

  protected inputEnded(): void {
    this.close(closeTimeout());
  }

  free(reason: Error): void {
    this.#isSettingUp = false;
    this.#met?.resolve();
    this.imports.close();
    this.exports.close();
    const calls = [...this.incoming.values()];
    for (const call of calls) call.cancel(reason, false);
    for (const call of calls) call.discard(reason);
    this.#streams?.close(reason);
    this.#keptResults?.close();
    this.#signals?.close(reason);
    if (this.endpoint.state === "closed") this.endpoint.unbindAll();
  }
}
