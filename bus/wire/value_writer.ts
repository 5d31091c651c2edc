/** Packs the values that the bus adds to MessagePack, and refuses those that would kill Ruby. */

import {
  closeExt,
  type Encoder,
  type EncoderHook,
  isDate,
  isError,
  isMap,
  isPlain,
  kindOf,
  messageOf,
  openExt,
  PackFault,
} from "../../codec/internal.ts";
import { Ext, Timestamp } from "../../codec/mod.ts";
import type { BusChannel } from "../bus_channel.ts";
import { isBlock } from "../calls/arguments.ts";
import { type PendingHandle, pendingOf } from "../calls/pipeline.ts";
import { type Handle, handleOf } from "../proxy.ts";
import type { ImportHandle } from "../references/imports.ts";
import { OwnHandle } from "../references/own_handle.ts";
import { isSignal } from "../references/signals.ts";
import { entriesOf, hasSymbolKeys } from "../ruby/keys.ts";
import { RubyClass } from "../ruby/ruby_class.ts";
import { SymbolValue } from "../ruby/symbol.ts";
import { Enumerator, Inlet } from "../streams/by_reference.ts";
import { isIterable, isLocked, streamTypeOf, tagOf } from "../streams/local.ts";
import type { Offer } from "../streams/offer.ts";
import { exactTypeOf, writeExact } from "./exact_values.ts";
import { ExceptionWriter } from "./exception_writer.ts";
import type { Dialect } from "./greeting.ts";
import * as wire from "./messages.ts";

/** What to send in place of the built-in objects that programs try most, by their tags. */
const INSTEAD = new Map<string | undefined, string>(
  Object.entries({
    "Promise": "await it first",
    "Blob,File": "send its stream(), or await its arrayBuffer()",
    "Request,Response": "send its body, which is a stream",
    "Headers,FormData,URLSearchParams,Array Iterator,Map Iterator,Set Iterator,Iterator Helper":
      "spread it into an array",
  }).flatMap(([tags, advice]) => tags.split(",").map((tag) => [tag, advice] as const)),
);

/** Ends the packing of a call that cannot be written yet, and is to be packed again. */
const wait = () => new PackFault("value", "it must wait");

export class ValueWriter implements EncoderHook {
  readonly advice = "or pass it by reference, as a Controller or with connection.proxy()";
  /** Set when a message failed only for want of the greeting, or of a result that it uses. */
  awaits: "greeting" | "results" | undefined = undefined;
  /** The results that the call being packed uses. Undefined for other messages. */
  uses: PendingHandle[] | undefined = undefined;
  readonly exceptions: ExceptionWriter;
  readonly #encoder: Encoder;
  readonly #channel: BusChannel;
  /** The exports that were counted for the message being packed, and the streams that it offers. */
  readonly #lent: (number | Offer)[] = [];

  constructor(channel: BusChannel) {
    const encoder = this.#encoder = channel.writer.encoder;
    this.#channel = channel;
    this.exceptions = new ExceptionWriter(channel);
    encoder.extend(encoder.types, this);
    this.setExact(true);
  }

  /** Until the greeting this is on, so that a value which depends on it is noticed. */
  setExact(exact: boolean): void {
    const encoder = this.#encoder;
    encoder.undefinedAs = exact ? wire.UNDEFINED : -1;
    encoder.illFormed = exact
      ? (text, at) => (this.#dialect, writeExact(encoder, wire.UTF16, text, at, 0))
      : undefined;
  }

  /** The message was queued, so the peer now owns its references. Gives its streams to start. */
  keep(): readonly Offer[] {
    if (this.#lent.length === 0) return wire.NONE;
    return this.#lent.splice(0).filter((each) => typeof each !== "number");
  }

  /** Takes back what a message lent, from the `from`th on, since that will not be sent. */
  rollBack(from = 0): void {
    for (const each of this.#lent.splice(from)) {
      if (typeof each === "number") this.#channel.exports.takeBack(each);
      else each.withdraw();
    }
  }

  text(type: number, text: string, at: number): number {
    const encoder = this.#encoder;
    if ((text += "").length < 32) {
      // Most names are short ASCII, whose header is known beforehand.
      encoder.ensure(at, 0);
      const { bytes } = encoder;
      let end = encoder.extHeader(type, text.length, at);
      let all = 0;
      for (let index = 0; index < text.length; index++) {
        all |= bytes[end++] = "".charCodeAt.call(text, index);
      }
      if (all < 0x80) return end;
    }
    return closeExt(encoder, type, at, encoder.utf8(text, openExt(encoder, at)));
  }

  name(name: wire.Name, isText: boolean, at: number): number {
    if (typeof name === "string" && !isText) return this.text(wire.SYMBOL, name, at);
    return this.#encoder.value(name, at, 0);
  }

  claimsPlain(object: object): boolean {
    return hasSymbolKeys(object) || Symbol.asyncIterator in object;
  }

  write(value: unknown, at: number, depth: number): number {
    const encoder = this.#encoder;
    if (typeof value === "bigint") {
      return this.#isRegistered(value) ? -1 : this.#exact(value, at, depth);
    }
    if (Object(value) !== value || Array.isArray(value)) return -1;
    const object = value as object;
    const pending = pendingOf(object);
    if (pending !== undefined) return this.pending(pending, at, depth);
    const handle = handleOf(object);
    if (handle !== undefined) return this.#proxy(handle, at, depth);
    if (isBlock(object)) throw new PackFault("a block", "it must be the last argument");
    if (typeof object === "function") return this.#export(wire.PROXY, object, at, depth);
    if (isPlain(object)) {
      // Without exact values, one that has fields stays the data that it always was.
      if (isIterable(object) && (Object.keys(object).length === 0 || this.#dialect.exact)) {
        return this.#live(object, at, depth);
      }
      return hasSymbolKeys(object) ? encoder.entries(entriesOf(object), object, at, depth + 1) : -1;
    }
    if (object instanceof SymbolValue) return this.text(wire.SYMBOL, object.name, at);
    if (object instanceof Enumerator) return this.#export(wire.ITERABLE, object, at, depth);
    const type = this.#channel.endpoint.settings.referenceTypeOf(object);
    if (type >= 0) return this.#export(type, object, at, depth);
    if (this.#isRegistered(object)) return -1;
    if (isError(object)) return this.exceptions.write(object, this.#dialect, at, depth + 1);
    if (object instanceof RubyClass) {
      return this.#channel.rubyClasses.canResolve(object.name) || this.#dialect.isPackbus
        ? this.text(wire.CLASS, object.name, at)
        : this.#refuse(object, at, depth, "unless it is in rubyClasses");
    }
    if (object.constructor === Uint8Array || "toMsgpack" in object) return -1;
    let end = this.#exact(object, at, depth);
    if (end < 0) end = this.#live(object, at, depth);
    if (end >= 0) return end;
    const instead = INSTEAD.get(tagOf(object));
    return instead
      ? encoder.refuse(object, at, depth, instead)
      : this.#guardRuby(object, at, depth);
  }

  /** Until the peer is known, the message fails, to be packed again. */
  get #dialect(): Dialect {
    const { dialect } = this.#channel;
    if (dialect !== undefined) return dialect;
    this.awaits = "greeting";
    throw wait();
  }

  #isRegistered(value: unknown): boolean {
    const { types } = this.#encoder;
    return types.packs && types.forValue(value) !== undefined;
  }

  #exact(value: object | bigint, at: number, depth: number): number {
    if (this.#channel.dialect?.exact === false) return -1;
    const type = exactTypeOf(value);
    return type >= 0 && this.#dialect.exact
      ? writeExact(this.#encoder, type, value, at, depth)
      : -1;
  }

  /** Writes a signal, a stream or an iterable, which goes on working after it has been sent. */
  #live(value: object, at: number, depth: number): number {
    const encoder = this.#encoder;
    const channel = this.#channel;
    if (isSignal(value)) {
      if (!this.#dialect.exact) {
        return encoder.refuse(
          value,
          at,
          depth,
          'it needs values: "exact" at one of two packbus ends',
        );
      }
      let end = encoder.number(channel.signals.offer(value), openExt(encoder, at));
      if (value.aborted) end = this.orText(value.reason, end, depth + 1);
      return closeExt(encoder, wire.SIGNAL, at, end);
    }
    const type = streamTypeOf(value);
    if (type < 0 && !isIterable(value)) return -1;
    // An HTTP client's error holds its sockets, which are not the peer's to read or write.
    if (this.exceptions.around.length > 0) {
      throw new PackFault(kindOf(value), "it is inside an error");
    }
    if (isLocked(value)) {
      throw new PackFault(
        kindOf(value),
        "it is locked, by a reader, a writer or an earlier sending",
      );
    }
    if (type >= 0 && this.#dialect.streams) {
      const offer = channel.streams.offer(value, type);
      this.#lent.push(offer);
      return closeExt(encoder, type, at, encoder.number(offer.id, openExt(encoder, at)));
    }
    return type === wire.WRITABLE
      ? this.#export(wire.FIRST_REFERENCE, new Inlet(value), at, depth)
      : this.#export(wire.ITERABLE, new Enumerator(value), at, depth);
  }

  #guardRuby(value: object, at: number, depth: number): number {
    let advice: string | undefined;
    if (isDate(value) || value instanceof Timestamp) {
      advice = "so send a number or a string";
    } else if (value instanceof Ext) {
      if (wire.isReserved(value.type)) {
        throw new PackFault("Ext", `type ${value.type} is the bus's own`);
      }
      advice = "unless both ends register its type";
    } else if (
      isMap(value) && !this.#dialect.isPackbus && this.#holdsReference([...value.keys()], 0)
    ) {
      // Ruby would ask the proxy for its hash from inside its read loop, and hang.
      advice = "as its keys hold references";
    }
    return advice === undefined || this.#dialect.isPackbus
      ? -1
      : this.#refuse(value, at, depth, advice);
  }

  /** If not, they go as a last argument, which the first release can read and Ruby is spared. */
  takesKeywords(keywords: Map<unknown, unknown>): boolean {
    const { isPackbus, pipelining } = this.#dialect;
    return isPackbus ? pipelining : !this.#holdsReference([...keywords.keys()], 0);
  }

  #holdsReference(key: unknown, depth: number): boolean {
    if (typeof key !== "object" || key === null) return typeof key === "function";
    this.#encoder.checkDepth(depth);
    if (handleOf(key) || this.#channel.endpoint.settings.referenceTypeOf(key) >= 0) return true;
    const inside = isMap(key) ? [...key] : ArrayBuffer.isView(key) ? [] : Object.values(key);
    return inside.some((part) => this.#holdsReference(part, depth + 1));
  }

  #refuse(value: object, at: number, depth: number, advice: string): number {
    const reason = `the peer is not packbus and could not read it, ${advice}`;
    return this.#encoder.refuse(value, at, depth, reason);
  }

  /** Writes a result that has not arrived, if the peer will have it. */
  pending(pending: PendingHandle, at: number, depth: number): number {
    const encoder = this.#encoder;
    if (this.uses === undefined) {
      throw new PackFault("a pending call", "it can only be an argument; await it");
    }
    if (!pending.call.endpoint.dependentsOf(pending.call).keep(this.#channel)) {
      this.awaits = "results";
      throw wait();
    }
    this.uses.push(pending);
    encoder.checkDepth(depth + 1);
    let end = encoder.number(pending.call.id, openExt(encoder, at));
    for (const key of pending.path) end = encoder.value(key, end, 0);
    return closeExt(encoder, wire.PENDING, at, end);
  }

  #proxy(handle: Handle, at: number, depth: number): number {
    const { endpoint, dialect } = this.#channel;
    const encoder = this.#encoder;
    encoder.checkDepth(depth + 1);
    const type = dialect?.exact || handle.type === wire.ITERABLE ? handle.type : wire.PROXY;
    if (handle instanceof OwnHandle) {
      const { name, object } = handle;
      if (name === undefined || endpoint.bindings.get(name) !== object) {
        return this.#export(type, object, at, depth);
      }
      return closeExt(encoder, type, at, this.name(name, false, openExt(encoder, at)));
    }
    const theirs = handle as ImportHandle;
    theirs.checkLive();
    if (theirs.endpoint !== endpoint) return this.#export(type, theirs.proxy, at, depth);
    let end = this.name(theirs.name, theirs.isText, openExt(encoder, at));
    // Both ends may bind one name, so packbus is told that it is its own that is meant.
    if (typeof theirs.name === "string" && this.#dialect.isPackbus) {
      end = encoder.value(true, end, 0);
    }
    return closeExt(encoder, wire.PROXY, at, end);
  }

  #export(type: number, object: object, at: number, depth: number): number {
    const encoder = this.#encoder;
    encoder.checkDepth(depth + 1);
    if (type === wire.ITERABLE && !this.#dialect.streams) type = wire.FIRST_REFERENCE;
    const name = this.#channel.exports.add(object);
    this.#lent.push(name);
    return closeExt(encoder, type, at, encoder.number(name, openExt(encoder, at)));
  }

  /** A field that cannot be packed must not hide its error, so text stands in for it. */
  orText(value: unknown, at: number, depth: number, asMessage = false): number {
    const { length } = this.#lent;
    const { uses } = this;
    this.uses = undefined;
    try {
      return this.#encoder.value(value, at, depth);
    } catch (thrown) {
      this.rollBack(length);
      const why = asMessage ? messageOf(value) : `[${PackFault.from(thrown).toError().message}]`;
      return this.#encoder.value(why, at, depth);
    } finally {
      this.uses = uses;
    }
  }
}
