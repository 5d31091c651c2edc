/** Reads the bus's messages, and the references and errors inside them. Features read the rest. */

import { type Decoder, lenientText } from "../../../codec/internal.ts";
import { isThenable } from "../../../rpc/core/internal.ts";
import { LimitError, MalformedMessageError, RpcError } from "../../../rpc/core/mod.ts";
import { MessageReader } from "../../wire/message_reader.ts";
import * as wire from "../../wire/messages.ts";
import { METADATA, metadataFault, metadataFrom } from "../calls/metadata.ts";
import type { BusChannel } from "../channel.ts";
import { TRUE_FUNCTIONS } from "../dialect.ts";
import { NameError, StaleReferenceError } from "../errors.ts";
import type { Read } from "../feature.ts";
import { USE_BUS } from "../parts.ts";
import type { Shape } from "../references/handle.ts";
import { PROXY_SHAPES } from "../references/imports.ts";
import { adoptDetails, isBacktrace } from "./exceptions.ts";

/** The most in one message. An error costs far more time and heap than any other value. */
const MAX_EXCEPTIONS = 10_000;

/** Once it is made, its decoder gives a `Message` for each one. */
export class ValueReader extends MessageReader {
  readonly channel: BusChannel;
  /** The message being read. Outside one, values are read for a message that nobody gets. */
  message: wire.Message = new wire.Message(-1);
  readonly #noMessage = this.message;
  #exceptions = 0;
  #cost = 0;

  constructor(channel: BusChannel, decoder: Decoder) {
    super(decoder);
    this.channel = channel;
    decoder.hook = (type, size, depth) => this.#extension(type, size, depth);
    this.configure();
  }

  /** Follows the channel's dialect. */
  configure(): void {
    const { features } = this.channel.endpoint.settings.parts;
    for (const feature of features) feature.configureReader?.(this);
  }

  #extension(type: number, size: number, depth: number): unknown {
    if (!wire.isReserved(type)) return undefined;
    const isText = type === wire.SYMBOL || type === wire.CLASS;
    if (!isText) this.decoder.spend(1, depth);
    if (type <= wire.CLOSE || type === wire.RELEASE) return this.#readMessage(type, depth);
    if (type === wire.EXCEPTION) return this.#readException(depth);
    try {
      if (type === wire.PROXY || type >= wire.FIRST_REFERENCE) return this.reference(type, depth);
      const feature = this.channel.featureFor(type);
      if (feature?.messages?.[type]) return this.#readMessage(type, depth);
      if (feature) return this.readWith(feature.readers![type]!, type, size, depth);
      if (!isText) return undefined;
      throw new MalformedMessageError(`Cannot take a Symbol, a Class or keywords: ${USE_BUS}`);
    } catch (error) {
      // A value that cannot be honoured fails its call alone.
      if (!(error instanceof RpcError)) throw error;
      return this.refuse(() => error);
    }
  }

  protected readWith(read: Read, type: number, size: number, depth: number): unknown {
    return read(this, type, size, depth);
  }

  #readMessage(type: number, depth: number): wire.Message {
    if (depth > 1) throw this.malformed("a message is inside another");
    const message = this.message = new wire.Message(type);
    this.#exceptions = this.#cost = 0;
    this.readFields(message);
    if (this.hasMore && type === wire.INVOKE && this.channel.dialect.features.has(METADATA)) {
      const fields = this.decoder.value(1) ?? [];
      message.fault ??= metadataFault(fields);
      if (!message.fault) message.metadata = metadataFrom(fields as string[]);
    }
    // A promise resolved with this would call the peer's `then`, and wait on it beyond any close.
    if (isThenable(message.result)) {
      this.refuse(() => new MalformedMessageError("Cannot take a thenable"));
    }
    this.message = this.#noMessage;
    return message;
  }

  /** Reads a name, and gives the object or the proxy that it stands for. */
  reference(type: number, depth: number): unknown {
    const isString = this.isStringNext;
    const name = this.name(depth);
    const { dialect } = this.channel;
    const isNote = this.hasMore && (typeof name === "string" || dialect.exact);
    const note = isNote ? this.decoder.value(depth) : undefined;
    const shape = this.#shapeOf(type, note);
    if (typeof name === "number") return this.temporary(name, type, shape);
    return this.bound(name, type, shape, note === true, isString);
  }

  #shapeOf(type: number, note: unknown): Shape {
    const { exact, features } = this.channel.dialect;
    if (!exact) return type === wire.ITERABLE ? "object" : "either";
    if (type !== wire.PROXY) return "object";
    if (!features.has(TRUE_FUNCTIONS)) return "likely a function";
    const isNumber = typeof note === "number" || typeof note === "bigint";
    return PROXY_SHAPES[isNumber ? Number(note) : 0] ?? "either";
  }

  /** `isReaders` says that the name is that of the end to which the message was sent. */
  protected bound(
    name: string,
    type: number,
    shape: Shape,
    isReaders: boolean,
    isString: boolean,
  ): unknown {
    const { endpoint, dialect } = this.channel;
    const own = isReaders || !dialect.marksOwners ? endpoint.bindings.get(name) : undefined;
    if (own !== undefined) return this.cameBack(own, name);
    if (isReaders) return this.refuse(() => new NameError(`Object not found: ${name}`));
    if (endpoint.namedImports.size >= endpoint.settings.maxReferences) return this.#overLimit();
    return endpoint.namedImports.take(name, type, shape, isString).proxy;
  }

  protected temporary(name: number, type: number, shape: Shape): unknown {
    const { channel } = this;
    const { exports, imports, endpoint } = channel;
    if (exports.isOurs(name)) {
      const own = exports.get(name);
      if (own !== undefined) return this.cameBack(own, name);
      return this.refuse(() =>
        new StaleReferenceError(`Cannot use proxy ${name}: it was released`)
      );
    }
    if (imports.size >= endpoint.settings.maxReferences && imports.peek(name) === undefined) {
      channel.tell(wire.RELEASE, name, 1);
      return this.#overLimit();
    }
    return this.addHold(imports.take(name, type, shape)).proxy;
  }

  #overLimit(): null {
    const limit = this.channel.endpoint.settings.maxReferences;
    return this.refuse(() =>
      new LimitError(`Cannot take a reference: maxReferences (${limit}) are held already`)
    );
  }

  protected cameBack(own: object, name: wire.Name): object {
    (this.message.ownObjects ??= new Map()).set(own, name);
    return own;
  }

  addHold<T extends wire.Hold>(hold: T): T {
    this.message.holds = wire.append(this.message.holds, hold);
    return hold;
  }

  /** Fails the message's call. Only the first fault is made, since a message may hold millions. */
  refuse(fault: () => Error): null {
    this.message.fault ??= fault();
    return null;
  }

  /** Accounts for something that takes the time or the heap of this many ordinary values. */
  charge(values: number): void {
    const { decoder } = this;
    this.#cost += values;
    if (this.#cost <= decoder.limits.values) return;
    throw decoder.error("limit", decoder.position, decoder.limits.tooMany);
  }

  #readException(depth: number): Error | null {
    const { decoder } = this;
    const { dialect, endpoint } = this.channel;
    decoder.spend(2, depth);
    // An anonymous class has no name, and the text may be in any encoding or none.
    const { invalidUtf8 } = decoder;
    decoder.invalidUtf8 = "replace";
    const [kind, text, lines] = [decoder.value(depth), decoder.value(depth), decoder.value(depth)];
    decoder.invalidUtf8 = invalidUtf8;
    const details = this.hasMore ? decoder.value(depth) : undefined;
    if (++this.#exceptions > MAX_EXCEPTIONS) {
      return this.refuse(() =>
        new LimitError(`Cannot take over ${MAX_EXCEPTIONS} exceptions at once`)
      );
    }
    const name = lenientText(kind) ?? "StandardError";
    const backtrace = Array.isArray(lines) ? lines.map(lenientText) : null;
    dialect.sawError?.(name, this.message);
    const error = endpoint.settings.errors.rebuild(
      name,
      lenientText(text) ?? "",
      isBacktrace(backtrace) ? backtrace : null,
      dialect.exact,
    );
    adoptDetails(error, details, dialect.exact);
    return error;
  }
}
