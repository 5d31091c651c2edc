/** The bus on one link: the greeting, what lives only as long as the link, and the routing of messages. */

import type { PayloadKind } from "../../codec/internal.ts";
import type { UnpackError } from "../../codec/mod.ts";
import {
  Channel,
  closeTimeout,
  IdTable,
  interruptions,
  isThenable,
  PING,
  REFUSED,
} from "../../rpc/core/internal.ts";
import { AddressError, AuthenticationError, MalformedMessageError } from "../../rpc/core/mod.ts";
import { type Link, within } from "../../rpc/transport/internal.ts";
import { DRAIN, GREETING_NAME, greetingIn, helloOf } from "../wire/greeting.ts";
import { startsMessage } from "../wire/message_reader.ts";
import * as wire from "../wire/messages.ts";
import { BusIncomingCall } from "./calls/incoming_call.ts";
import type { BusOutgoingCall } from "./calls/outgoing_call.ts";
import { type Dialect, dialectOf } from "./dialect.ts";
import type { BusEndpoint } from "./endpoint.ts";
import type { Backlog, Feature, LinkState } from "./feature.ts";
import { Outbox } from "./outbox.ts";
import { USE_BUS } from "./parts.ts";
import { ExportTable } from "./references/exports.ts";
import { ImportTable } from "./references/imports.ts";
import { ValueReader } from "./values/value_reader.ts";

/** Pings have ids beyond those of calls. */
const FIRST_PING = 2 ** 32;

export class BusChannel extends Channel {
  declare readonly endpoint: BusEndpoint;
  readonly exports: ExportTable;
  readonly imports: ImportTable;
  readonly incoming = new IdTable<BusIncomingCall>();
  readonly outbox: Outbox;
  /** The most cautious one, until the peer's first message has told what it is. */
  dialect: Dialect;
  isPeerKnown = false;
  /** How many milliseconds the answer to our greeting took. */
  roundTrip = 0;
  /** What the features keep for this link. */
  states: readonly LinkState[] = wire.NONE;
  backlog: Backlog | undefined = undefined;
  readonly #values: ValueReader;
  #greetedAt: number | undefined = performance.now();
  #pingId: number;
  #isSettingUp = false;

  constructor(link: Link, endpoint: BusEndpoint) {
    super(link, endpoint);
    const { settings, isClient } = endpoint;
    this.exports = new ExportTable(endpoint);
    this.imports = new ImportTable(endpoint, this);
    this.dialect = settings.parts.olderPeers?.withoutGreeting(this) ??
      dialectOf({ isClient, features: [], asksForExact: false }, settings);
    this.outbox = new Outbox(this);
    this.#values = new ValueReader(this, this.reader.decoder);
    this.#pingId = FIRST_PING + (isClient ? 1 : 2);
    if (link.isRequest && isClient) {
      // There is no time for a greeting, but a server that takes requests has all that we have.
      const presumed = { isClient: false, features: settings.announced, asksForExact: false };
      this.#adopt(dialectOf(presumed, settings));
      this.imports.open = false;
    }
  }

  /** A feature's state for this link, which is made on first use. */
  stateOf<State extends LinkState>(kind: new (channel: BusChannel) => State): State {
    for (const state of this.states) if (state instanceof kind) return state;
    const state = new kind(this);
    this.states = wire.append(this.states, state);
    return state;
  }

  /** The feature that owns an extension type, if both ends have it. */
  featureFor(type: number): Feature | undefined {
    const feature = this.endpoint.settings.owners[type];
    if (feature === undefined || (feature.needsExact && !this.dialect.exact)) return undefined;
    const isAgreed = feature.name === undefined || this.dialect.features.has(feature.name);
    return isAgreed ? feature : undefined;
  }

  override get hasActiveState(): boolean {
    return this.states !== wire.NONE && this.states.some((state) => state.isActive);
  }

  /** A running call may be waiting for what an active state has yet to read. */
  override get mayPause(): boolean {
    return super.mayPause && !this.hasActiveState;
  }

  setUp(): unknown {
    const { settings, peer } = this.endpoint;
    if (!this.isPeerKnown) this.outbox.greet(0, "hello", this.#hello);
    this.heartbeat.introduce();
    const ready = settings.setup?.(peer);
    if (!isThenable(ready)) return;
    this.#isSettingUp = true;
    this.#deferEarlyCalls();
    return ready.then(() => {
      this.#isSettingUp = false;
      this.admission.deferCalls(undefined);
    });
  }

  get #hello(): object {
    const { settings: { announced: features, exact }, isClient, credentials } = this.endpoint;
    return helloOf({ isClient, features, asksForExact: exact, credentials });
  }

  override greeting(): Uint8Array {
    return this.outbox.greetingApart(this.#hello);
  }

  override requestEnded(): void {
    const tell = () => this.states.forEach((state) => state.requestEnded?.());
    if (this.backlog === undefined) return tell();
    // A backlog that does not empty at once waits for what will never come.
    const { emptied } = this.backlog;
    within(0, emptied).then(tell).then(() => emptied).then(tell);
  }

  /** A set-up that is calling the peer may need the peer's calls to what it has bound so far. */
  #deferEarlyCalls(): void {
    this.admission.deferCalls((call) => {
      const { name, placeholders } = (call as BusIncomingCall).message;
      // It would count as running while it waits for a call that is deferred.
      if (placeholders.length > 0) return true;
      return typeof name === "string" && !(this.awaitsAnswer && this.endpoint.bindings.has(name));
    });
  }

  /** Call this when a name has been bound or a call made, which may let a deferred call start. */
  reviewEarlyCalls(): void {
    if (this.#isSettingUp) queueMicrotask(() => this.#isSettingUp && this.#deferEarlyCalls());
  }

  ping(patience: number): void {
    this.#pingId += 2;
    this.outbox.greet(this.#pingId, PING, patience);
  }

  pong(): void {
    this.tell(wire.RETURN, 0, null);
  }

  announceDrain(): void {
    if (this.isPeerKnown && this.dialect.features.has(DRAIN)) this.outbox.greet(0, DRAIN, null);
  }

  startsMessage(byte: number): boolean {
    return startsMessage(byte);
  }

  override payloadKind(type: number, isMessage: boolean): PayloadKind {
    if (isMessage) return type >= wire.INVOKE && type <= wire.ITEM ? "values" : undefined;
    return type === wire.BINARY ? "bytes" : undefined;
  }

  /** Whether an id is that of a call of ours, by its parity. */
  isOurs(id: number): boolean {
    return (id % 2 === 1) === this.endpoint.isClient;
  }

  /** The call of ours that is in flight on this link under an id. */
  sentCall(id: number): BusOutgoingCall | undefined {
    const call = this.endpoint.calls.get(id);
    return call?.channel === this ? call : undefined;
  }

  receive(message: unknown, size: number, cause?: UnpackError): string | undefined {
    if (!(message instanceof wire.Message)) return "this is not a bus message";
    if (cause !== undefined) message.fault ??= new MalformedMessageError(cause.message, { cause });
    if (!this.isPeerKnown) {
      const problem = this.#identifyPeer(message);
      if (problem !== undefined || !this.open) return problem;
    }
    return this.backlog?.take(message, size) ? undefined : this.deliver(message, size);
  }

  /** Handles a message that is whole, or returns what is wrong with it. */
  deliver(message: wire.Message, size: number): string | undefined {
    const { type, id, result } = message;
    // What fails on a draining link may well work on the next.
    if (this.isRetired && result instanceof Error) interruptions.add(result);
    if (type !== wire.INVOKE || id === 0) {
      if (!this.#route(message, size)) wire.releaseAll(message.holds);
    } else if (this.isOurs(id) || this.incoming.get(id)) {
      return "the call's id is not the peer's to use";
    } else if (message.method === PING && message.name === GREETING_NAME) {
      this.heartbeat.pinged(message.args[0]);
      wire.releaseAll(message.holds);
    } else {
      this.#serve(message, size + message.extraSize);
    }
  }

  /** Packbus always begins with its greeting, so the first message tells what the peer is. */
  #identifyPeer(first: wire.Message): string | undefined {
    const { endpoint } = this;
    const { olderPeers } = endpoint.settings.parts;
    const greeting = greetingIn(first);
    if (greeting?.isClient === endpoint.isClient) {
      return "one end must connect and the other listen, but both did the same";
    }
    if (greeting?.isRefusal) return void this.fail(new AuthenticationError(REFUSED));
    if (greeting?.features === undefined && olderPeers === undefined) {
      const text = `Cannot talk to ${this.link.remoteAddress}: for Ruby or packbus 0.1, ${USE_BUS}`;
      return void endpoint.refusePeer(new AddressError(text));
    }
    if (greeting === undefined) {
      this.#adopt(this.dialect);
    } else {
      // The client of a request has chosen its values before it could hear from us.
      const usual = dialectOf(greeting, endpoint.settings, !this.link.isRequest);
      this.#adopt(greeting.features ? usual : olderPeers!.withoutFeatures(usual));
      this.outbox.answer(wire.RETURN, 0, null);
    }
    if (endpoint.isDraining) this.announceDrain();
    endpoint.unsent.send();
  }

  #adopt(dialect: Dialect): void {
    this.isPeerKnown = true;
    this.dialect = dialect;
    this.outbox.values.configure();
    this.#values.configure();
  }

  #serve(message: wire.Message, size: number): void {
    const call = new BusIncomingCall(this, message, size);
    for (const feature of this.endpoint.settings.onIncoming) feature.incoming(call);
    if (this.admission.full) this.dialect.makeRoom?.();
    this.incoming.add(message.id, call);
    this.submit(call);
  }

  /** Handles any message but a call, and tells whether its values were delivered. */
  #route(message: wire.Message, size: number): boolean {
    const { type, id, name } = message;
    if (type === wire.RELEASE) {
      if (typeof name === "number") this.exports.release(name, message.count);
      return false;
    }
    if (type > wire.CLOSE) return this.featureFor(type)!.messages![type]!(this, message, size);
    if (id === 0) {
      if (type !== wire.INVOKE) this.#noteRoundTrip();
      else if (message.method === DRAIN) this.endpoint.retire(this);
      return false;
    }
    if (!this.isOurs(id)) return this.incoming.get(id)?.receive(message) ?? false;
    if (type === wire.NEXT || type === wire.CLOSE || id >= FIRST_PING) return false;
    if (type !== wire.YIELD) this.gotAnswer();
    return this.sentCall(id)?.receive(message, size) ?? false;
  }

  #noteRoundTrip(): void {
    if (this.#greetedAt === undefined) return;
    this.roundTrip = performance.now() - this.#greetedAt;
    this.#greetedAt = undefined;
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
      if (type === wire.RELEASE) this.outbox.release(id, value as number);
      else this.outbox.answer(type, id, value);
      this.checkOvershoot();
    } catch (error) {
      if (instead === undefined) this.fail(error as Error);
      else this.tell(type, id, instead(error as Error));
    }
  }

  protected inputEnded(): void {
    // Messages that have all their parts by now are delivered before the next task.
    const close = () => this.link.isRequest ? this.fail() : this.close(closeTimeout());
    if (this.backlog) within(0, this.backlog.emptied).then(close);
    else close();
  }

  free(reason: Error): void {
    this.#isSettingUp = false;
    this.imports.close();
    this.exports.close();
    const calls = this.incoming.values();
    for (const call of calls) call.cancel(reason, false);
    for (const call of calls) call.discard(reason);
    for (const state of this.states) state.close(reason);
    if (this.endpoint.state === "closed") this.endpoint.unbindAll();
  }
}
