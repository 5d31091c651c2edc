/** Packs the fields of the bus's messages. Each function takes a position, and returns the end. */

import { closeExt, type Encoder, openExt, PackFault } from "../../codec/internal.ts";
import { BLOCK, type Entry, INVOKE, type Name, RELEASE, SYMBOL } from "./messages.ts";

export interface Invocation {
  readonly method: string;
  readonly flags: number;
  /** The metadata as it is written, if it is. */
  readonly metadataFields?: readonly string[];
  /** Set by the writing: how far from the message's end its flags lie. */
  flagsFromEnd?: number;
}

/** An Invoke's flags, in one byte: false, true or a small integer. */
export function flagByte(flags: number): number {
  return flags > BLOCK ? flags : 0xc2 + flags;
}

/** Starts an Invoke, up to where its target goes. */
export function openInvoke(encoder: Encoder, id: number, start: number): number {
  return encoder.number(id, openExt(encoder, start));
}

/** Finishes the Invoke that was opened at `start`, whose target ends at `at`. */
export function closeInvoke(
  encoder: Encoder,
  call: Invocation,
  args: readonly unknown[],
  keywords: readonly Entry[],
  start: number,
  at: number,
): number {
  let place: unknown = 0;
  try {
    encoder.ensure(at, 0);
    at = encoder.number(args.length + 1, at);
    at = writeText(encoder, SYMBOL, call.method, at);
    for (let index = 0; index < args.length; index++) {
      place = index;
      at = encoder.value(args[index], at, 1);
    }
    encoder.ensure(at, 0);
    at = encoder.number(keywords.length, at);
    for (let index = 0; index < keywords.length; index++) {
      const [key, value] = keywords[index]!;
      place = Object(key).name ?? key;
      at = encoder.value(key, at, 1);
      at = encoder.value(value, at, 1);
    }
  } catch (thrown) {
    throw PackFault.within(thrown, place, args);
  }
  encoder.ensure(at, 0);
  encoder.bytes[at] = flagByte(call.flags);
  const end = call.metadataFields ? encoder.value(call.metadataFields, at + 1, 1) : at + 1;
  call.flagsFromEnd = end - at;
  return closeExt(encoder, INVOKE, start, end);
}

/** Any message of an id and a value. */
export function writeAnswer(
  encoder: Encoder,
  type: number,
  id: number,
  value: unknown,
  start: number,
): number {
  const at = encoder.number(id, openExt(encoder, start));
  return closeExt(encoder, type, start, encoder.value(value, at, 1));
}

export function writeRelease(
  encoder: Encoder,
  name: number,
  count: number | undefined,
  start: number,
): number {
  let at = encoder.number(name, openExt(encoder, start));
  if (count !== undefined) at = encoder.number(count, at);
  return closeExt(encoder, RELEASE, start, at);
}

/** An extension that holds one integer: a temporary name, or an id. */
export function writeId(encoder: Encoder, type: number, id: number, start: number): number {
  return closeExt(encoder, type, start, encoder.number(id, openExt(encoder, start)));
}

/** A bound name goes as a Symbol, unless it `isString`. */
export function writeName(encoder: Encoder, name: Name, isString: boolean, at: number): number {
  if (typeof name === "string" && !isString) return writeText(encoder, SYMBOL, name, at);
  return encoder.value(name, at, 0);
}

const { charCodeAt } = String.prototype;

/** An extension that holds UTF-8: a Symbol or a Class. */
export function writeText(encoder: Encoder, type: number, text: string, at: number): number {
  if (text.length < 32) {
    // Most names are short ASCII, whose header is known beforehand.
    encoder.ensure(at, 0);
    const { bytes } = encoder;
    let end = encoder.extHeader(type, text.length, at);
    let allBits = 0;
    for (let index = 0; index < text.length; index++) {
      const code = charCodeAt.call(text, index);
      bytes[end++] = code;
      allBits |= code;
    }
    if (allBits < 0x80) return end;
  }
  return closeExt(encoder, type, at, encoder.utf8(text, openExt(encoder, at)));
}
