/**
 * The one definition of what a value is to the bus. Packing and copying both ask here, so a value
 * that had to wait arrives as it would have at once.
 */

import { type Encoder, isError, isPlain } from "../../../codec/internal.ts";
import { PROXY } from "../../wire/messages.ts";
import type { BusOutgoingCall } from "../calls/outgoing_call.ts";
import { handleOf } from "../references/proxy.ts";
import type { BusSettings } from "../settings.ts";
import { writeError } from "./exception_writer.ts";
import { copyError } from "./exceptions.ts";
import type { ValueWriter } from "./value_writer.ts";

/** A kind of value that the bus adds to MessagePack's. */
export interface ValueKind<T = never> {
  /** Set for what packbus has made or marked, which is of this kind whatever else it may be. */
  readonly isMarked?: boolean;
  /**
   * Whether an object, a function or a bigint is one. Plain objects are not asked about here.
   * `writer` is present if the value is about to be written.
   */
  is?(value: object, writer?: ValueWriter): boolean;
  /** Whether a plain object is one. Every object is asked about, so this must be quick. */
  claimsPlain?(object: object): boolean;
  /** Returns the end, or -1 to leave the value to the codec. */
  write(writer: ValueWriter, value: T, at: number, depth: number): number;
  /**
   * Present for data, which is sent as it is now: a copy, or nothing where the codec's kinds have
   * one. Without it, a value travels as a link to itself, and is never copied.
   */
  copy?(value: T, copyPart: (part: unknown) => unknown): unknown;
  /** Hears that the value is in the arguments of a call that waits. It may give one to send instead. */
  delayed?(value: T, call: BusOutgoingCall): unknown;
  /** Ends what a peer would have ended, had the value reached it. */
  abandon?(value: T, reason: unknown): void;
}

/** The types of a user's factory. */
export type Registered = Encoder["types"] | undefined;

export function isRegistered(value: unknown, registered: Registered): boolean {
  return registered?.packs === true && registered.forValue(value) !== undefined;
}

const PROXY_KIND: ValueKind<object> = {
  write: (writer, proxy, at, depth) => handleOf(proxy)!.write(writer, at, depth),
  delayed(proxy, call): void {
    const hold = handleOf(proxy)!.borrow();
    if (hold !== undefined) call.keepAlive(hold);
  },
};

const FUNCTION_KIND: ValueKind<object> = {
  write: (writer, value, at, depth) => writer.export(PROXY, value, at, depth),
};

const REFERENCE_KIND: ValueKind<object> = {
  write(writer, value, at, depth): number {
    const type = writer.channel.endpoint.settings.referenceTypeOf(value);
    return writer.export(type, value, at, depth);
  },
};

const ERROR_KIND: ValueKind<Error> = {
  write: (writer, error, at, depth) => writeError(writer, error, at, depth + 1),
  copy: copyError,
};

export class ValueKinds {
  readonly #settings: BusSettings;
  readonly #marked: readonly ValueKind[];
  readonly #plain: readonly ValueKind[];
  readonly #others: readonly ValueKind[];

  constructor(settings: BusSettings) {
    const all = settings.parts.features.flatMap(({ kinds = [] }) => kinds);
    this.#settings = settings;
    this.#marked = all.filter((kind) => kind.is && kind.isMarked);
    this.#plain = all.filter((kind) => kind.claimsPlain);
    this.#others = all.filter((kind) => kind.is && !kind.isMarked);
  }

  claimsPlain(object: object): boolean {
    const kinds = this.#plain;
    for (let index = 0; index < kinds.length; index++) {
      if (kinds[index]!.claimsPlain!(object)) return true;
    }
    return false;
  }

  /** The kind of an object, a function or a bigint. With none, it is the codec's. */
  of(
    value: object | bigint,
    registered: Registered,
    writer?: ValueWriter,
  ): ValueKind<unknown> | undefined {
    return this.#find(value as object, registered, writer) as ValueKind<unknown> | undefined;
  }

  #find(value: object, registered: Registered, writer?: ValueWriter): ValueKind | undefined {
    const isObject = typeof value !== "bigint";
    if (isObject) {
      if (Array.isArray(value)) return undefined;
      for (const kind of this.#marked) if (kind.is!(value, writer)) return kind;
      if (handleOf(value)) return PROXY_KIND;
      if (typeof value === "function") return FUNCTION_KIND;
      if (isPlain(value)) return this.#plain.find((kind) => kind.claimsPlain!(value));
      if (this.#settings.referenceTypeOf(value) >= 0) return REFERENCE_KIND;
    }
    if (isRegistered(value, registered)) return undefined;
    if (isObject) {
      if (value.constructor === Uint8Array) return undefined;
      if (isError(value)) return ERROR_KIND;
      if ("toMsgpack" in value) return undefined;
    }
    return this.#others.find((kind) => kind.is!(value, writer));
  }
}
