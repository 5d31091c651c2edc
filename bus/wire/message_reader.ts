/** Reads the fields of the bus's messages, in place. The values among them are the decoder's job. */

import { type Decoder, quote } from "../../codec/internal.ts";
import {
  BLOCK,
  CLOSE,
  type Entry,
  INVOKE,
  type Message,
  type Name,
  Placeholder,
  RELEASE,
  SYMBOL,
} from "./messages.ts";

/** Whether a message, which is always an extension, can begin with this byte. */
export function startsMessage(byte: number): boolean {
  return (byte >= 0xc7 && byte <= 0xc9) || (byte >= 0xd4 && byte <= 0xd8);
}

/** The decoder's cursor is inside one extension. Fields after the known ones are left unread. */
export class MessageReader {
  readonly decoder: Decoder;

  constructor(decoder: Decoder) {
    this.decoder = decoder;
  }

  /** Fills in a message of which only the type is known. */
  protected readFields(message: Message): void {
    if (message.type === INVOKE) return this.#readInvoke(message);
    if (message.type === RELEASE) {
      message.name = this.name(1);
      message.count = this.hasMore ? this.count(1) : Infinity;
      return;
    }
    // Only the ids of streams are negative.
    message.id = message.type > CLOSE ? this.id(1) : this.count(1);
    message.result = this.decoder.value(1);
  }

  #readInvoke(message: Message): void {
    const { decoder } = this;
    message.id = this.count(1);
    const target = this.#symbol() ?? decoder.value(1);
    if (target instanceof Placeholder) message.target = target;
    message.name = message.target ? 0 : this.#asName(target);

    const count = this.count(1);
    decoder.spend(count, 1);
    const method = count > 0 ? this.name(1) : undefined;
    if (typeof method !== "string") throw this.malformed("a call has no method");
    message.method = method;
    message.args = count === 2 ? [decoder.value(1)] : this.#values(count - 1);

    const keywordCount = this.count(1);
    if (keywordCount > 0) {
      decoder.spend(keywordCount * 2, 1);
      message.keywords = Array.from({ length: keywordCount }, () => this.#values(2) as Entry);
    }

    const flags = decoder.value(1);
    if (flags === true) message.flags = BLOCK;
    else if (typeof flags === "number" || typeof flags === "bigint") {
      message.flags = Number(flags) & 0x7f;
    }
  }

  #values(count: number): unknown[] {
    const values = new Array<unknown>(count);
    for (let index = 0; index < count; index++) values[index] = this.decoder.value(1);
    return values;
  }

  get hasMore(): boolean {
    return this.decoder.position < this.decoder.end;
  }

  /** The payload of a Symbol or a Class. */
  text(size: number): string {
    const { decoder } = this;
    const at = decoder.advance(size);
    return decoder.text(at, size) ??
      decoder.refuse("invalid-utf8", at, "a Symbol or Class has invalid UTF-8") ?? "";
  }

  /** The text of a Symbol, if one comes next. Two open every call, so no object is made. */
  #symbol(): string | undefined {
    const { decoder } = this;
    const { bytes, view, position: at } = decoder;
    const code = bytes[at]!;
    if (!startsMessage(code)) return undefined;
    const sizeBytes = code >= 0xd4 ? 0 : 1 << code - 0xc7;
    const payload = at + sizeBytes + 2;
    if (payload > decoder.end || bytes[payload - 1] !== SYMBOL) return undefined;
    decoder.position = payload;
    if (sizeBytes === 0) return this.text(1 << code - 0xd4);
    if (sizeBytes === 1) return this.text(bytes[at + 1]!);
    return this.text(sizeBytes === 2 ? view.getUint16(at + 1) : view.getUint32(at + 1));
  }

  /** A Symbol or a str as its text, or an integer. */
  name(depth: number): Name {
    return this.#symbol() ?? this.#asName(this.decoder.value(depth));
  }

  /** Whether the name that comes next is a str. */
  get isStringNext(): boolean {
    const code = this.decoder.bytes[this.decoder.position]!;
    return code < 0xc0 || code >= 0xd9;
  }

  #asName(value: unknown): Name {
    return typeof value === "string" ? value : this.#asInteger(value, "a name");
  }

  id(depth: number): number {
    return this.#asInteger(this.decoder.value(depth), "an id");
  }

  /** An integer that is not negative. */
  count(depth: number): number {
    const value = this.decoder.value(depth);
    if (typeof value === "number" && value >>> 0 === value) return value;
    const count = this.#asInteger(value, "an id or a count");
    if (count < 0) throw this.malformed("an id or a count is negative");
    return count;
  }

  #asInteger(value: unknown, what: string): number {
    const number = typeof value === "bigint" ? Number(value) : value;
    if (Number.isSafeInteger(number)) return number as number;
    const shown = typeof value === "string" ? quote(value) : "this value";
    throw this.malformed(`${what} cannot be ${shown}`);
  }

  malformed(reason: string): Error {
    return this.decoder.error("malformed", this.decoder.position, reason);
  }
}
