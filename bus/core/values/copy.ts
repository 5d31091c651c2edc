/** Looks inside a value without packing it: to copy it while it waits, or to find its parts. */

import {
  chunkReaderFor,
  encoderFor,
  Ext,
  isArrayBuffer,
  isDate,
  isMap,
  isPlain,
  isSet,
  isUint8Array,
} from "../../../codec/internal.ts";
import { writeId } from "../../wire/message_writer.ts";
import { PROXY, UNDEFINED } from "../../wire/messages.ts";
import type { BusEndpoint } from "../endpoint.ts";
import { releaseIfUnheld } from "../references/lifetime.ts";
import { handleOf } from "../references/proxy.ts";
import type { BusSettings } from "../settings.ts";
import { isRegistered, type Registered, type ValueKind } from "./kinds.ts";

/** Tells a copier to copy a part as usual. */
export const COPY: unique symbol = Symbol();

/** Gives what to put in a part's place, or `COPY`. */
type Replace = (part: object, kind: ValueKind<unknown> | undefined) => unknown;

/** A copy that would be sent as the value would be now. Each object goes to `replace` first. */
export function copyValue<T>(settings: BusSettings, value: T, replace?: Replace): T {
  return new Copier(settings, replace).copy(value) as T;
}

/** The same, but only arrays, plain objects, Maps and Sets are copied and looked into. */
export function mapParts<T>(settings: BusSettings, value: T, replace: Replace): T {
  const copier: Copier = new Copier(settings, (part, kind) => {
    const replaced = replace(part, kind);
    return replaced !== COPY || copier.isContainer(part, kind) ? replaced : part;
  });
  return copier.copy(value) as T;
}

/** Shows `visit` each object that `mapParts` comes to, up to one whose getter fails. */
export function visitParts(
  settings: BusSettings,
  value: unknown,
  visit: (...args: Parameters<Replace>) => void,
): void {
  try {
    mapParts(settings, value, (part, kind) => {
      visit(part, kind);
      return COPY;
    });
  } catch { /* Packing has met the same fault, or would have. */ }
}

/** Ends what the peer would have released, had a value reached it. */
export function abandon(value: unknown, reason: unknown, endpoint: BusEndpoint): void {
  visitParts(endpoint.settings, value, (part, kind) => {
    releaseIfUnheld(handleOf(part)?.ownObject ?? part, endpoint);
    kind?.abandon?.(part, reason);
  });
}

class Copier {
  readonly #settings: BusSettings;
  readonly #replace: Replace | undefined;
  readonly #registered: Registered;
  /** The objects around the one at hand. */
  readonly #around = new Set<unknown>();

  constructor(settings: BusSettings, replace: Replace | undefined) {
    this.#settings = settings;
    this.#replace = replace;
    this.#registered = settings.factory && encoderFor(settings.factory).types;
  }

  readonly copy = (value: unknown): unknown => {
    // What contains itself is left for packing to refuse.
    if (Object(value) !== value || this.#around.has(value)) return value;
    const part = value as object;
    const kind = this.#settings.kinds.of(part, this.#registered);
    const replaced = this.#replace ? this.#replace(part, kind) : COPY;
    if (replaced !== COPY) return replaced;
    if (kind !== undefined && kind.copy === undefined) return part;
    this.#around.add(part);
    const made = kind?.copy?.(part, this.copy) ?? this.#copyForCodec(part);
    this.#around.delete(part);
    return made;
  };

  isContainer(part: object, kind: ValueKind<unknown> | undefined): boolean {
    if (kind !== undefined && kind.copy === undefined) return false;
    if (isRegistered(part, this.#registered) || "toMsgpack" in part) return false;
    return Array.isArray(part) || isPlain(part) || isMap(part) || isSet(part);
  }

  /** The codec's own kinds, in the order in which it tries them. */
  #copyForCodec(part: object): unknown {
    const { copy } = this;
    if (isRegistered(part, this.#registered)) return this.#copyRegistered(part);
    const { toMsgpack } = part as { toMsgpack?: unknown };
    if (typeof toMsgpack === "function") return copy(toMsgpack.call(part));
    if (Array.isArray(part)) return Array.from({ length: part.length }, (_, at) => copy(part[at]));
    if (isUint8Array(part)) return new Uint8Array(part);
    if (isPlain(part)) return copyFields(part, copy);
    if (isDate(part)) return new Date(part.getTime());
    if (part instanceof Ext) return new Ext(part.type, new Uint8Array(part.data));
    if (isMap(part)) return new Map(Array.from(part, ([key, item]) => [copy(key), copy(item)]));
    if (isArrayBuffer(part)) return part.slice(0);
    const convert = this.#settings.codec?.convert;
    const converted = convert && !canPack(part) ? convert(part) : undefined;
    return converted === undefined ? part : copy(converted);
  }

  /** Only its type knows what is inside, so it is packed and unpacked, with our parts set aside. */
  #copyRegistered(original: object): unknown {
    const { factory } = this.#settings;
    const encoder = encoderFor(factory);
    const aside: unknown[] = [];
    const setAside = (part: unknown, at: number) =>
      writeId(encoder, PROXY, aside.push(this.copy(part)) - 1, at);
    encoder.undefinedAs = UNDEFINED;
    encoder.illFormed = setAside;
    encoder.extend(encoder.types, {
      claimsPlain: () => true,
      write: (part, at) => part === original ? -1 : setAside(part, at),
    });
    const reader = chunkReaderFor(factory, { maxMessageBytes: Infinity });
    const { decoder } = reader;
    decoder.undefinedAs = UNDEFINED;
    decoder.hook = (type) => {
      if (type !== PROXY) return undefined;
      decoder.spend(1, 0);
      return aside[decoder.value(0) as number];
    };
    try {
      encoder.append(original);
      reader.feed(encoder.take());
      const made = reader.read();
      // A type that unpacks to another class would not be packed alike again.
      if (Object.getPrototypeOf(made) === Object.getPrototypeOf(original)) return made;
    } catch { /* This end need not be able to unpack it. */ }
    return original;
  }
}

function canPack(value: object): boolean {
  try {
    encoderFor(undefined).append(value);
    return true;
  } catch {
    return false;
  }
}

export function copyFields(object: object, copy: (part: unknown) => unknown): object {
  return Object.fromEntries(Object.entries(object).map(([key, item]) => [key, copy(item)]));
}
