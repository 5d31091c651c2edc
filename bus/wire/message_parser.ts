/** Reads the bus's messages and the values inside them, in place. */

import { type Decoder, lenientText, quote } from "../../codec/internal.ts";
import { isThenable } from "../../rpc/core/internal.ts";
import { LimitError, MalformedMessageError } from "../../rpc/core/mod.ts";
import { NameError, StaleReferenceError } from "../errors.ts";
import type { BusChannel } from "../bus_channel.ts";
import { RubyClass } from "../ruby/ruby_class.ts";
import { isSymbol, objectOf, reviveMap, symbol } from "../ruby/symbol.ts";
import { hide, isBacktrace } from "./exceptions.ts";
import * as wire from "./messages.ts";

/** The most in one message. An error costs far more time and heap than any other value. */
const MAX_EXCEPTIONS = 10_000;

/** Fields after the known ones are left for later versions. */
export class MessageParser {
  readonly #decoder: Decoder;
  readonly #channel: BusChannel;
  /** What the values of the message being read have brought so far. */
  #holds: wire.Hold[] | undefined = undefined;
  #exceptions = 0;
  #fault: Error | undefined = undefined;

  constructor(channel: BusChannel) {
    this.#decoder = channel.reader.decoder;
    this.#channel = channel;
  }

  /** From here on, the channel's decoder gives a `Message` for each one. */
  install(): void {
    const decoder = this.#decoder;
    decoder.hook = (type, size, depth) => this.#extension(type, size, depth);
    if (decoder.maps === "auto") decoder.reviveMap = reviveMap;
  }

  #extension(type: number, size: number, depth: number): unknown {
    if (!wire.isReserved(type)) return undefined;
    if (type === wire.SYMBOL) return symbol(this.#text(size));
    if (type === wire.CLASS) {
      const name = this.#text(size);
      if (!this.#channel.isPackbus) this.#channel.rubyClasses.learn(name);
      return new RubyClass(name);
    }
    this.#decoder.spend(1, depth);
    if (type === wire.PROXY || type >= wire.FIRST_REFERENCE) return this.#reference(depth);
    if (type === wire.EXCEPTION) return this.#exception(depth);
    if (type > wire.CLOSE && type !== wire.RELEASE) return undefined;
    if (depth > 1) throw this.#malformed("a message is inside another");
    return this.#message(type);
  }

  #message(type: number): wire.Message {
    const message = new wire.Message(type);
    if (type === wire.INVOKE) {
      this.#invoke(message);
    } else if (type === wire.RELEASE) {
      message.name = this.#name(1);
      message.count = this.#hasMore ? this.#count(1) : Infinity;
    } else {
      message.id = this.#count(1);
      message.result = this.#decoder.value(1);
      // A promise resolved with this would call the peer's `then`, and wait on it beyond any close.
      if (isThenable(message.result)) {
        this.#refuse(() => new MalformedMessageError("Cannot take a thenable"));
      }
    }
    message.holds = this.#holds ?? wire.NONE;
    message.fault = this.#fault;
    this.#holds = this.#fault = undefined;
    this.#exceptions = 0;
    return message;
  }

  #invoke(message: wire.Message): void {
    const decoder = this.#decoder;
    message.id = this.#count(1);
    message.name = this.#name(1);
    const count = this.#count(1);
    decoder.spend(count, 1);
    const method = count > 0 ? this.#name(1) : undefined;
    if (typeof method !== "string") throw this.#malformed("a call has no method");
    const args = count === 2 ? [decoder.value(1)] : new Array<unknown>(count - 1);
    if (count !== 2) {
      for (let index = 1; index < count; index++) args[index - 1] = decoder.value(1);
    }
    const keywordCount = this.#count(1);
    let keywords: Record<string, unknown> | undefined;
    if (keywordCount > 0) {
      decoder.spend(keywordCount * 2, 1);
      const entry = (): [string, unknown] => [`${this.#name(1)}`, decoder.value(1)];
      keywords = objectOf(Array.from({ length: keywordCount }, entry));
      if (keywords === undefined) {
        decoder.refuse("duplicate-key", decoder.position, "a call has one keyword twice");
      }
    }
    message.method = method;
    message.args = args;
    message.keywords = keywords;
    message.hasBlock = decoder.value(1) === true;
  }

  #reference(depth: number): unknown {
    const { exports, imports, endpoint, isPackbus } = this.#channel;
    const code = this.#decoder.bytes[this.#decoder.position]!;
    const name = this.#name(depth);
    const limit = endpoint.settings.maxReferences;
    if (typeof name === "string") {
      const saysOurs = this.#hasMore && this.#decoder.value(depth) === true;
      const own = saysOurs || !isPackbus ? endpoint.bindings.get(name) : undefined;
      if (own !== undefined) return own;
      if (saysOurs) return this.#refuse(() => new NameError(`Object not found: ${name}`));
      if (endpoint.namedImports.size >= limit) return this.#overLimit(limit);
      return endpoint.namedImports.take(name, code < 0xc0 || code >= 0xd9).proxy;
    }
    if (exports.isOurs(name)) {
      return exports.get(name) ??
        this.#refuse(() => new StaleReferenceError(`Cannot use proxy ${name}: it was released`));
    }
    if (imports.size >= limit && !imports.has(name)) {
      this.#channel.release(name, 1);
      return this.#overLimit(limit);
    }
    const handle = imports.take(name);
    (this.#holds ??= []).push(handle);
    return handle.proxy;
  }

  #overLimit(limit: number): null {
    return this.#refuse(() =>
      new LimitError(`Cannot take a reference: maxReferences (${limit}) are held already`)
    );
  }

  #refuse(fault: () => Error): null {
    this.#fault ??= fault();
    return null;
  }

  #exception(depth: number): Error | null {
    const decoder = this.#decoder;
    decoder.spend(2, depth);
    // Ruby has no name for an anonymous class, and sends a binary message as bin.
    const name = lenientText(decoder.value(depth)) ?? "StandardError";
    const message = lenientText(decoder.value(depth)) ?? "";
    const lines = decoder.value(depth);
    const backtrace = Array.isArray(lines) ? lines.map(lenientText) : null;
    const details = Object(this.#hasMore ? decoder.value(depth) : undefined);
    if (++this.#exceptions > MAX_EXCEPTIONS) {
      return this.#refuse(() =>
        new LimitError(`Cannot take over ${MAX_EXCEPTIONS} exceptions at once`)
      );
    }
    if (!this.#channel.isPackbus) this.#channel.rubyClasses.learn(name);
    const { errors } = this.#channel.endpoint.settings;
    const error = errors.rebuild(name, message, isBacktrace(backtrace) ? backtrace : null);
    if (typeof details.code === "string" || typeof details.code === "number") {
      Object.defineProperty(error, "code", {
        value: details.code,
        enumerable: true,
        writable: true,
        configurable: true,
      });
    }
    if (Object.hasOwn(details, "cause")) hide(error, "cause", details.cause);
    return error;
  }

  get #hasMore(): boolean {
    return this.#decoder.position < this.#decoder.end;
  }

  #text(size: number): string {
    const decoder = this.#decoder;
    const at = decoder.advance(size);
    return decoder.text(at, size) ??
      decoder.refuse("invalid-utf8", at, "a Symbol or Class has invalid UTF-8") ?? "";
  }

  /** A Symbol or str as its text, or an integer. */
  #name(depth: number): wire.Name {
    const decoder = this.#decoder;
    const { bytes, position: at } = decoder;
    // Two Symbols open every call, so short ones are read without making an object.
    const code = bytes[at]!;
    const header = code === 0xc7 ? 3 : code >= 0xd4 && code <= 0xd8 ? 2 : 0;
    if (header > 0 && at + header <= decoder.end && bytes[at + header - 1] === wire.SYMBOL) {
      decoder.position = at + header;
      return this.#text(header === 3 ? bytes[at + 1]! : 1 << code - 0xd4);
    }
    const value = decoder.value(depth);
    if (typeof value === "string") return value;
    return isSymbol(value) ? value.name : this.#integer(value, "a name");
  }

  #count(depth: number): number {
    const value = this.#decoder.value(depth);
    if (typeof value === "number" && value >>> 0 === value) return value;
    const count = this.#integer(value, "an id or a count");
    if (count < 0) throw this.#malformed("an id or a count is negative");
    return count;
  }

  #integer(value: unknown, what: string): number {
    const number = typeof value === "bigint" ? Number(value) : value;
    if (Number.isSafeInteger(number)) return number as number;
    throw this.#malformed(
      `${what} cannot be ${typeof value === "string" ? quote(value) : "this value"}`,
    );
  }

  #malformed(reason: string): Error {
    return this.#decoder.error("malformed", this.#decoder.position, reason);
  }
}
