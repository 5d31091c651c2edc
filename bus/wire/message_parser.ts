/** Reads the bus's messages and the values inside them, in place. */

import { type Decoder, lenientText, quote } from "../../codec/internal.ts";
import { isThenable } from "../../rpc/core/internal.ts";
import { LimitError, MalformedMessageError, RpcError } from "../../rpc/core/mod.ts";
import type { BusChannel } from "../bus_channel.ts";
import { NameError, StaleReferenceError } from "../errors.ts";
import { keywordsOf, reviveMap } from "../ruby/keys.ts";
import { RubyClass } from "../ruby/ruby_class.ts";
import { isSymbol, symbol } from "../ruby/symbol.ts";
import { readExact } from "./exact_values.ts";
import { adoptDetails, isBacktrace } from "./exceptions.ts";
import * as wire from "./messages.ts";

/** The most in one message. An error costs far more time and heap than any other value. */
const MAX_EXCEPTIONS = 10_000;
/** A signal that has aborted takes the heap of this many values. */
const SIGNAL_COST = 50;

/** Fields after the known ones are left for later versions. */
export class MessageParser {
  protected readonly channel: BusChannel;
  readonly #decoder: Decoder;
  /** The message being read. Outside one, values are read for a message that nobody gets. */
  #message = new wire.Message(-1);
  readonly #nobody = this.#message;
  #exceptions = 0;
  #costly = 0;

  constructor(channel: BusChannel, decoder: Decoder) {
    this.channel = channel;
    this.#decoder = decoder;
  }

  /** From here on, the decoder gives a `Message` for each one. */
  install(): void {
    const decoder = this.#decoder;
    decoder.hook = (type, size, depth) => this.#extension(type, size, depth);
    if (decoder.maps === "auto") decoder.reviveMap = reviveMap;
  }

  #extension(type: number, size: number, depth: number): unknown {
    if (!wire.isReserved(type)) return undefined;
    if (type === wire.SYMBOL) return symbol(this.#text(size));
    const { dialect, rubyClasses } = this.channel;
    if (type === wire.CLASS) {
      const name = this.#text(size);
      if (!dialect?.isPackbus) rubyClasses.learn(name, false);
      return new RubyClass(name);
    }
    this.#decoder.spend(1, depth);
    if (type <= (dialect?.isPackbus ? wire.ABORT : wire.CLOSE) || type === wire.RELEASE) {
      if (depth > 1) throw this.#malformed("a message is inside another");
      return this.#read(type);
    }
    if (type === wire.EXCEPTION) return this.#exception(depth);
    if (type > wire.CLASS && type <= wire.UTF16) {
      return dialect?.exact ? readExact(this.#decoder, type, size, depth, this.#charge) : undefined;
    }
    try {
      if (type === wire.PROXY || type >= wire.FIRST_REFERENCE) return this.#reference(type, depth);
      if (type === wire.SIGNAL && dialect?.exact) {
        const id = this.#count(depth);
        return this.#hasMore ? AbortSignal.abort(this.#costlyValue(depth)) : this.signal(id);
      }
      if (type === wire.PENDING && dialect?.pipelining) return this.#placeholder(depth);
      if (!dialect?.streams) return undefined;
      if (type === wire.ITERABLE) return this.#reference(type, depth);
      if (type !== wire.READABLE && type !== wire.WRITABLE) return undefined;
      return this.stream(type, this.#integer(this.#decoder.value(depth), "an id"));
    } catch (error) {
      // A value that cannot be honoured fails its call alone.
      if (!(error instanceof RpcError)) throw error;
      return this.#refuse(() => error);
    }
  }

  #read(type: number): wire.Message {
    const message = this.#message = new wire.Message(type);
    this.#exceptions = this.#costly = 0;
    if (type === wire.INVOKE) {
      this.#invoke(message);
    } else if (type === wire.RELEASE) {
      message.name = this.#name(1);
      message.count = this.#hasMore ? this.#count(1) : Infinity;
    } else {
      message.id = type > wire.CLOSE
        ? this.#integer(this.#decoder.value(1), "an id")
        : this.#count(1);
      message.result = this.#decoder.value(1);
      // A promise resolved with this would call the peer's `then`, and wait on it beyond any close.
      if (isThenable(message.result)) {
        this.#refuse(() => new MalformedMessageError("Cannot take a thenable"));
      }
    }
    this.#message = this.#nobody;
    return message;
  }

  #invoke(message: wire.Message): void {
    const decoder = this.#decoder;
    message.id = this.#count(1);
    const name = this.#shortSymbol() ?? decoder.value(1);
    if (name instanceof wire.Placeholder) message.target = name;
    message.name = message.target ? 0 : this.#asName(name);
    const count = this.#count(1);
    decoder.spend(count, 1);
    const method = count > 0 ? this.#name(1) : undefined;
    if (typeof method !== "string") throw this.#malformed("a call has no method");
    message.method = method;
    const args = message.args = count === 2 ? [decoder.value(1)] : new Array<unknown>(count - 1);
    if (count !== 2) {
      for (let index = 1; index < count; index++) args[index - 1] = decoder.value(1);
    }
    const keywordCount = this.#count(1);
    if (keywordCount > 0) {
      decoder.spend(keywordCount * 2, 1);
      const entry = (): [unknown, unknown] => [decoder.value(1), decoder.value(1)];
      message.keywords = keywordsOf(Array.from({ length: keywordCount }, entry));
      if (message.keywords === undefined) {
        decoder.refuse("duplicate-key", decoder.position, "a call has one keyword twice");
      }
    }
    const flags = decoder.value(1);
    if (flags === true) message.flags = wire.BLOCK;
    else if (flags !== false && this.channel.dialect?.isPackbus && Object(flags) !== flags) {
      message.flags = Number(flags) & 0x7f;
    }
  }

  #reference(type: number, depth: number): unknown {
    const code = this.#decoder.bytes[this.#decoder.position]!;
    const name = this.#name(depth);
    const isReaders = typeof name === "string" && this.#hasMore &&
      this.#decoder.value(depth) === true;
    return this.reference(type, name, isReaders, code < 0xc0 || code >= 0xd9);
  }

  /** `isReaders` says that a bound name is that of the end to which the message was sent. */
  protected reference(type: number, name: wire.Name, isReaders: boolean, isText: boolean): unknown {
    const { channel } = this;
    const { exports, imports, endpoint, dialect } = channel;
    const limit = endpoint.settings.maxReferences;
    const overLimit = () =>
      this.#refuse(() =>
        new LimitError(`Cannot take a reference: maxReferences (${limit}) are held already`)
      );
    if (typeof name === "string") {
      const own = isReaders || !dialect?.isPackbus ? endpoint.bindings.get(name) : undefined;
      if (own !== undefined) return this.returned(own, name);
      if (isReaders) return this.#refuse(() => new NameError(`Object not found: ${name}`));
      if (endpoint.namedImports.size >= limit) return overLimit();
      return endpoint.namedImports.take(name, type, dialect?.exact === true, isText).proxy;
    }
    if (exports.isOurs(name)) {
      const own = exports.get(name);
      if (own !== undefined) return this.returned(own, name);
      return this.#refuse(() =>
        new StaleReferenceError(`Cannot use proxy ${name}: it was released`)
      );
    }
    if (imports.size >= limit && imports.peek(name) === undefined) {
      channel.tell(wire.RELEASE, name, 1);
      return overLimit();
    }
    return this.hold(imports.take(name, type, dialect?.exact === true)).proxy;
  }

  protected signal(id: number): unknown {
    return this.#message.fault ? null : this.channel.signals.take(id);
  }

  protected stream(type: number, id: number): unknown {
    return this.hold(this.channel.streams.take(type, id)).stream;
  }

  protected hold<T extends wire.Hold>(hold: T): T {
    const message = this.#message;
    if (message.holds === wire.NONE) message.holds = [hold];
    else (message.holds as wire.Hold[]).push(hold);
    return hold;
  }

  protected returned(own: object, name: wire.Name): object {
    (this.#message.returned ??= new Map()).set(own, name);
    return own;
  }

  #placeholder(depth: number): wire.Placeholder {
    const message = this.#message;
    if (message.type !== wire.INVOKE) throw this.#malformed("a pending result is outside a call");
    const id = this.#count(depth);
    const path: string[] = [];
    while (this.#hasMore) {
      this.#decoder.spend(1, depth);
      path.push(`${this.#name(depth)}`);
    }
    if (message.placeholders === wire.NONE) message.placeholders = [];
    const placeholder = new wire.Placeholder(id, path);
    message.placeholders.push(placeholder);
    return placeholder;
  }

  #refuse(fault: () => Error): null {
    this.#message.fault ??= fault();
    return null;
  }

  #costlyValue(depth: number): unknown {
    this.#charge(SIGNAL_COST);
    return this.#decoder.value(depth);
  }

  readonly #charge = (values: number): void => {
    const decoder = this.#decoder;
    if ((this.#costly += values) <= decoder.limits.values) return;
    throw decoder.error("limit", decoder.position, decoder.limits.tooMany);
  };

  #exception(depth: number): Error | null {
    const decoder = this.#decoder;
    const { dialect, endpoint, rubyClasses } = this.channel;
    decoder.spend(2, depth);
    // Ruby has no name for an anonymous class, and its text may be in any encoding or none.
    const { invalidUtf8 } = decoder;
    decoder.invalidUtf8 = "replace";
    const [kind, text, lines] = [decoder.value(depth), decoder.value(depth), decoder.value(depth)];
    decoder.invalidUtf8 = invalidUtf8;
    const details = this.#hasMore ? decoder.value(depth) : undefined;
    if (++this.#exceptions > MAX_EXCEPTIONS) {
      return this.#refuse(() =>
        new LimitError(`Cannot take over ${MAX_EXCEPTIONS} exceptions at once`)
      );
    }
    const name = lenientText(kind) ?? "StandardError";
    const backtrace = Array.isArray(lines) ? lines.map(lenientText) : null;
    const { type, id } = this.#message;
    if (!dialect?.isPackbus) {
      rubyClasses.learn(name, type === wire.ERROR, this.channel.incoming.get(id) !== undefined);
    }
    const exact = dialect?.exact === true;
    const error = endpoint.settings.errors.rebuild(
      name,
      lenientText(text) ?? "",
      isBacktrace(backtrace) ? backtrace : null,
      exact,
    );
    adoptDetails(error, details, exact);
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

  /** Two Symbols open every call, so short ones are read without making an object. */
  #shortSymbol(): string | undefined {
    const decoder = this.#decoder;
    const { bytes, position: at } = decoder;
    const code = bytes[at]!;
    const header = code === 0xc7 ? 3 : code >= 0xd4 && code <= 0xd8 ? 2 : 0;
    if (header === 0 || at + header > decoder.end || bytes[at + header - 1] !== wire.SYMBOL) return;
    decoder.position = at + header;
    return this.#text(header === 3 ? bytes[at + 1]! : 1 << code - 0xd4);
  }

  #name(depth: number): wire.Name {
    return this.#shortSymbol() ?? this.#asName(this.#decoder.value(depth));
  }

  /** A Symbol or str as its text, or an integer. */
  #asName(value: unknown): wire.Name {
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
