/** Packs the values that the bus adds to MessagePack, and refuses those that would kill Ruby. */

import {
  type Encoder,
  type EncoderHook,
  isPlain,
  kindOf,
  messageOf,
  PackFault,
} from "../../codec/internal.ts";
import { Ext, Timestamp } from "../../codec/mod.ts";
import { isBlock } from "../calls/arguments.ts";
import type { BusChannel } from "../bus_channel.ts";
import { type Handle, handleOf } from "../proxy.ts";
import type { ImportHandle } from "../references/imports.ts";
import { OwnHandle } from "../references/own_handle.ts";
import { CORE_CLASSES, CORE_ERRORS, RubyClass } from "../ruby/ruby_class.ts";
import { hasSymbolKeys, symbol, SymbolValue } from "../ruby/symbol.ts";
import { backtraceOf } from "./exceptions.ts";
import { CLASS, EXCEPTION, isReserved, type Name, PROXY, SYMBOL } from "./messages.ts";

const MAX_CAUSES = 8;

export class ValueWriter implements EncoderHook {
  /** Set when a value failed only because it is not yet known what the peer is. */
  undecided = false;
  readonly #encoder: Encoder;
  readonly #channel: BusChannel;
  /** The exports counted for the message being packed. */
  readonly #exported: number[] = [];
  #causes = 0;

  constructor(encoder: Encoder, channel: BusChannel) {
    this.#encoder = encoder;
    this.#channel = channel;
    encoder.extend(encoder.types, this);
  }

  /** The message was queued, so the peer now owns its references. */
  keep(): void {
    if (this.#exported.length > 0) this.#exported.length = 0;
  }

  /** Takes back the references of a message, from the `from`th on, that will not be sent. */
  rollBack(from = 0): void {
    for (const name of this.#exported.splice(from)) this.#channel.exports.release(name, 1);
  }

  text(type: number, text: string, at: number): number {
    const encoder = this.#encoder;
    if (text.length < 32) {
      // Most names are short ASCII, whose header is known beforehand.
      encoder.ensure(at, 0);
      const { bytes } = encoder;
      let end = encoder.extHeader(type, text.length, at);
      let all = 0;
      for (let index = 0; index < text.length; index++) {
        all |= bytes[end++] = text.charCodeAt(index);
      }
      if (all < 0x80) return end;
    }
    return encoder.closeExt(type, at, encoder.utf8(text, encoder.openExt(at)));
  }

  name(name: Name, isText: boolean, at: number): number {
    if (typeof name === "string" && !isText) return this.text(SYMBOL, name, at);
    return this.#encoder.value(name, at, 0);
  }

  claimsPlain(object: object): boolean {
    return hasSymbolKeys(object);
  }

  write(value: unknown, at: number, depth: number): number {
    if (typeof value === "function") return this.#function(value, at, depth);
    if (typeof value !== "object" || value === null || Array.isArray(value)) return -1;
    const encoder = this.#encoder;
    if (isPlain(value)) {
      if (!hasSymbolKeys(value)) return -1;
      const entries = Object.entries(value).map((
        [key, item],
      ): [unknown, unknown] => [symbol(key), item]);
      return encoder.entries(entries, value, at, depth + 1);
    }
    if (value instanceof SymbolValue) return this.text(SYMBOL, value.name, at);
    const type = this.#channel.endpoint.settings.referenceTypeOf(value);
    if (type >= 0) return this.#export(type, value, at, depth);
    if (encoder.types.packs && encoder.types.forValue(value)) return -1;
    if (value instanceof Error) return this.#exception(value, at, depth + 1);
    if (value instanceof RubyClass) {
      const { name } = value;
      if (
        !CORE_CLASSES.has(name) && !CORE_ERRORS.has(name) && !this.#channel.rubyClasses.has(name)
      ) {
        this.#requirePackbus(value, "unless it is in rubyClasses");
      }
      return this.text(CLASS, name, at);
    }
    this.#check(value);
    return -1;
  }

  #check(value: object): void {
    if (value instanceof Date || value instanceof Timestamp) {
      this.#requirePackbus(value, "so send a number or a string");
    } else if (value instanceof Ext) {
      if (isReserved(value.type)) throw new PackFault("Ext", `type ${value.type} is the bus's own`);
      this.#requirePackbus(value, "unless both ends register its type");
    } else if (value instanceof Map && !this.#channel.isPackbus) {
      // Ruby would ask the proxy for its hash from inside its read loop, and hang.
      for (const key of value.keys()) {
        if (this.#holdsReference(key, 0)) {
          this.#requirePackbus(value, "as its keys hold references");
        }
      }
    }
  }

  #holdsReference(key: unknown, depth: number): boolean {
    if (typeof key !== "object" || key === null) return typeof key === "function";
    this.#encoder.checkDepth(depth);
    if (this.#channel.endpoint.settings.referenceTypeOf(key) >= 0) return true;
    const inside = key instanceof Map
      ? [...key]
      : key instanceof Uint8Array
      ? []
      : Object.values(key);
    return inside.some((part) => this.#holdsReference(part, depth + 1));
  }

  /** Whether the peer is packbus. Until that is known, the message fails, to be packed again. */
  #isPackbus(value: unknown): boolean {
    const { isPackbus } = this.#channel;
    if (isPackbus !== undefined) return isPackbus;
    this.undecided = true;
    throw new PackFault(kindOf(value), "the peer has not answered the greeting");
  }

  #requirePackbus(value: object, advice: string): void {
    if (this.#isPackbus(value)) return;
    throw new PackFault(kindOf(value), `the peer is not packbus and could not read it, ${advice}`);
  }

  #function(value: object, at: number, depth: number): number {
    if (isBlock(value)) throw new PackFault("a block", "it must be the last argument");
    const handle = handleOf(value);
    return handle ? this.#proxy(handle, at, depth) : this.#export(PROXY, value, at, depth);
  }

  #proxy(handle: Handle, at: number, depth: number): number {
    const { endpoint } = this.#channel;
    const encoder = this.#encoder;
    encoder.checkDepth(depth + 1);
    if (handle instanceof OwnHandle) {
      const { name, object } = handle;
      if (name === undefined || endpoint.bindings.get(name) !== object) {
        return this.#export(PROXY, object, at, depth);
      }
      return encoder.closeExt(PROXY, at, this.name(name, false, encoder.openExt(at)));
    }
    const theirs = handle as ImportHandle;
    theirs.checkLive();
    if (theirs.endpoint !== endpoint) return this.#export(PROXY, theirs.proxy, at, depth);
    let end = this.name(theirs.name, theirs.isText, encoder.openExt(at));
    // Both ends may bind one name, so packbus is told that it is its own that is meant.
    if (typeof theirs.name === "string" && this.#isPackbus(theirs)) {
      end = encoder.value(true, end, 0);
    }
    return encoder.closeExt(PROXY, at, end);
  }

  #export(type: number, object: object, at: number, depth: number): number {
    const encoder = this.#encoder;
    encoder.checkDepth(depth + 1);
    const name = this.#channel.exports.add(object);
    this.#exported.push(name);
    return encoder.closeExt(type, at, encoder.number(name, encoder.openExt(at)));
  }

  #exception(error: Error, at: number, depth: number): number {
    const { errors, sendStacks } = this.#channel.endpoint.settings;
    const encoder = this.#encoder;
    const isPackbus = this.#isPackbus(error);
    let name = errors.nameOf(error);
    if (!isPackbus && !CORE_ERRORS.has(name) && !this.#channel.rubyClasses.has(name)) {
      name = "RuntimeError";
    }
    encoder.checkDepth(depth);
    let end = encoder.openExt(at);
    for (const field of [name, messageOf(error), backtraceOf(error, sendStacks)]) {
      end = encoder.value(field, end, depth);
    }
    return encoder.closeExt(EXCEPTION, at, isPackbus ? this.#details(error, end, depth) : end);
  }

  /** The fourth field, which only packbus can read. A bad cause must not hide the error. */
  #details(error: Error, at: number, depth: number): number {
    const details: Record<string, unknown> = {};
    const { code } = error as { code?: unknown };
    if (typeof code === "number" || (typeof code === "string" && code !== "")) details.code = code;
    if (error.cause !== undefined && this.#causes < MAX_CAUSES) details.cause = error.cause;
    const mark = this.#exported.length;
    this.#causes++;
    try {
      return this.#encoder.value(details, at, depth);
    } catch {
      this.rollBack(mark);
      return this.#encoder.value({ ...details, cause: messageOf(error.cause) }, at, depth);
    } finally {
      this.#causes--;
    }
  }
}
