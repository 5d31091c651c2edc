/** Writes and copies the values that have an exact form of their own. */

import {
  closeExt,
  type Encoder,
  isDate,
  isMap,
  isRegExp,
  isSet,
  isUrl,
  openExt,
  PackFault,
} from "../../codec/internal.ts";
import type { ValueKind } from "../core/values/kinds.ts";
import * as wire from "../wire/messages.ts";
import { binaryKindOf, binaryOf, bytesOf } from "./binary.ts";

type Write<T> = (encoder: Encoder, value: T, at: number, depth: number) => number;

/** Without exact values it is left to the codec, which changes or refuses it. */
function exactKind<T>(
  is: (value: unknown) => boolean,
  write: Write<T>,
  copy: ValueKind<T>["copy"] = () => undefined,
): ValueKind<T> {
  return {
    is,
    copy,
    write: (writer, value, at, depth) =>
      writer.requireDialect().exact ? write(writer.encoder, value, at, depth) : -1,
  };
}

/** An extension whose payload is values end to end. */
function writeSequence(
  encoder: Encoder,
  type: number,
  items: Iterable<unknown>,
  start: number,
  depth: number,
): number {
  encoder.checkDepth(depth + 1);
  let at = openExt(encoder, start);
  let index = 0;
  try {
    for (const item of items) {
      at = encoder.value(item, at, depth + 1);
      index++;
    }
  } catch (error) {
    throw PackFault.within(error, index, items);
  }
  return closeExt(encoder, type, start, at);
}

const writeMap: Write<Map<unknown, unknown>> = (encoder, map, start, depth) => {
  encoder.checkDepth(depth + 1);
  let at = openExt(encoder, start);
  for (const [key, value] of map) {
    try {
      at = encoder.value(key, at, depth + 1);
      at = encoder.value(value, at, depth + 1);
    } catch (error) {
      throw PackFault.within(error, key, map);
    }
  }
  return closeExt(encoder, wire.MAP, start, at);
};

const writeBinary: Write<ArrayBufferView> = (encoder, value, start) => {
  const bytes = bytesOf(value);
  const at = encoder.extHeader(wire.BINARY, bytes.length + 1, start);
  encoder.bytes[at] = binaryKindOf(value);
  return encoder.raw(bytes, at + 1);
};

const writeBigint: Write<bigint> = (encoder, value, start) =>
  closeExt(encoder, wire.BIGINT, start, encoder.utf8(value.toString(16), openExt(encoder, start)));

/** For a string with a lone surrogate, which UTF-8 cannot hold. */
export function writeUtf16(encoder: Encoder, text: string, start: number): number {
  let at = openExt(encoder, start);
  encoder.ensure(at, text.length * 2);
  for (let index = 0; index < text.length; index++) {
    encoder.view.setUint16(at, text.charCodeAt(index));
    at += 2;
  }
  return closeExt(encoder, wire.UTF16, start, at);
}

export const KINDS: ValueKind[] = [
  exactKind((value) => typeof value === "bigint", writeBigint),
  exactKind(
    (value) => binaryKindOf(value) >= 0,
    writeBinary,
    (value) => binaryOf(binaryKindOf(value), bytesOf(value).slice()),
  ),
  exactKind(
    (value) => isDate(value) && Number.isNaN(value.getTime()),
    (encoder, _date, at) => closeExt(encoder, wire.INVALID_DATE, at, openExt(encoder, at)),
  ),
  exactKind(isMap, writeMap),
  exactKind<Set<unknown>>(
    isSet,
    (encoder, set, at, depth) => writeSequence(encoder, wire.SET, set, at, depth),
    (set, copy) => new Set(Array.from(set, (item) => copy(item))),
  ),
  exactKind<RegExp>(
    isRegExp,
    (encoder, { source, flags }, at, depth) =>
      writeSequence(encoder, wire.REGEXP, [source, flags], at, depth),
    ({ source, flags }) => new RegExp(source, flags),
  ),
  exactKind<URL>(
    isUrl,
    (encoder, { href }, at, depth) => writeSequence(encoder, wire.HREF, [href], at, depth),
    ({ href }) => new URL(href),
  ),
];
