/** The values that MessagePack would change or refuse, as they travel with `values: "exact"`. */

import {
  closeExt,
  type Decoder,
  type Encoder,
  isArrayBuffer,
  isDate,
  isMap,
  isRegExp,
  isSet,
  isUrl,
  openExt,
  PackFault,
  typedArrayName,
} from "../../codec/internal.ts";
import { BIGINT, BINARY, HREF, INVALID_DATE, MAP, REGEXP, SET, UTF16 } from "./messages.ts";

/** The first byte of a `BINARY` is an index of this list. No other global is looked up. */
const BINARY_KINDS = (
  "ArrayBuffer DataView Buffer Int8Array Uint8ClampedArray Int16Array Uint16Array Int32Array " +
  "Uint32Array Float32Array Float64Array BigInt64Array BigUint64Array Float16Array"
).split(" ");

interface BinaryClass {
  new (buffer: ArrayBufferLike): unknown;
  isBuffer(value: unknown): boolean;
  from(buffer: ArrayBufferLike): unknown;
}

const classes = globalThis as unknown as Record<string, BinaryClass | undefined>;

function binaryKind(value: unknown): number {
  if (!ArrayBuffer.isView(value)) return isArrayBuffer(value) ? 0 : -1;
  if (value.constructor === Uint8Array) return -1;
  return classes.Buffer?.isBuffer(value)
    ? 2
    : BINARY_KINDS.indexOf(typedArrayName(value) ?? "DataView");
}

/** The extension type of a value that has an exact form of its own, or -1. */
export function exactTypeOf(value: object | bigint): number {
  if (typeof value === "bigint") return BIGINT;
  if (ArrayBuffer.isView(value) || isArrayBuffer(value)) return binaryKind(value) < 0 ? -1 : BINARY;
  if (isDate(value)) return Number.isNaN(value.getTime()) ? INVALID_DATE : -1;
  return isMap(value)
    ? MAP
    : isSet(value)
    ? SET
    : isRegExp(value)
    ? REGEXP
    : isUrl(value)
    ? HREF
    : -1;
}

export function writeExact(
  encoder: Encoder,
  type: number,
  value: unknown,
  start: number,
  depth: number,
): number {
  if (type === BINARY) {
    const view = value as ArrayBufferView;
    const bytes = ArrayBuffer.isView(value)
      ? new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
      : new Uint8Array(value as ArrayBuffer);
    const at = encoder.extHeader(BINARY, bytes.length + 1, start);
    encoder.bytes[at] = binaryKind(value);
    return encoder.raw(bytes, at + 1);
  }
  let at = openExt(encoder, start);
  if (type === BIGINT) {
    at = encoder.utf8((value as bigint).toString(16), at);
  } else if (type === UTF16) {
    const text = value as string;
    encoder.ensure(at, text.length * 2);
    for (let index = 0; index < text.length; index++, at += 2) {
      encoder.view.setUint16(at, text.charCodeAt(index));
    }
  } else if (type !== INVALID_DATE) {
    encoder.checkDepth(++depth);
    const { source, flags, href } = value as RegExp & URL;
    const parts = type === REGEXP
      ? [source, flags]
      : type === HREF
      ? [href]
      : value as Set<unknown>;
    let index = 0;
    for (const part of parts) {
      const key = type === MAP ? (part as unknown[])[0] : index++;
      try {
        at = type === MAP
          ? encoder.value((part as unknown[])[1], encoder.value(key, at, depth), depth)
          : encoder.value(part, at, depth);
      } catch (error) {
        throw PackFault.within(error, key, value);
      }
    }
  }
  return closeExt(encoder, type, start, at);
}

/** A Map, a Set, a RegExp or a URL counts as this many values, for the heap that it takes. */
const COSTLY = 5;

/**
 * Reads the payload at the cursor. One that is not what it claims fails its call alone. `charge`
 * is told what it is about to cost, in ordinary values.
 */
export function readExact(
  decoder: Decoder,
  type: number,
  size: number,
  depth: number,
  charge: (values: number) => void,
): unknown {
  const start = decoder.position;
  if (type !== BIGINT && type !== UTF16) charge(COSTLY);
  const next = () => (decoder.spend(1, depth), decoder.value(depth));
  let alike: Map<bigint, number> | undefined;
  const nextKey = () => {
    const key = next();
    if (typeof key !== "bigint") return key;
    // V8 hashes only the low bits, so each key is compared with all before it that share them.
    const low = BigInt.asUintN(64, key < 0n ? -key : key);
    const count = (alike ??= new Map()).get(low) ?? 0;
    alike.set(low, count + 1);
    charge(count >> 4);
    return key;
  };
  if (type === MAP) {
    const map = new Map();
    while (decoder.position < decoder.end) map.set(nextKey(), next());
    return map;
  }
  if (type === SET) {
    const set = new Set();
    while (decoder.position < decoder.end) set.add(nextKey());
    return set;
  }
  const fields = type === REGEXP ? [next(), next()] : type === HREF ? [next()] : [];
  const bytes = type === BINARY && size > 0 ? decoder.payload(start + 1, size - 1) : undefined;
  const [text, flags] = fields as [string, string];
  const isText = fields.every((field) => typeof field === "string");
  if (isText && type === REGEXP) charge(costOf(text, flags));
  try {
    if (!isText) throw new TypeError("it needs text");
    if (type === REGEXP) return new RegExp(text, flags);
    if (type === HREF) return urlOf(text);
    if (type === BINARY) return binaryOf(bytes && BINARY_KINDS[decoder.bytes[start]!], bytes!);
    if (type === BIGINT) return bigintOf(decoder.text(start, size) ?? "");
    if (type === UTF16) return textOf(decoder.view, start, start + size);
    return type === INVALID_DATE ? new Date(NaN) : undefined;
  } catch (cause) {
    const reason = `extension type ${type} failed: ${(cause as Error).message.slice(0, 200)}`;
    return decoder.refuse("extension", start, reason, { cause });
  }
}

/** An engine takes up to milliseconds to look up each Unicode property of a pattern. */
function costOf(source: string, flags: string): number {
  if (!/[uv]/.test(flags)) return source.length;
  const properties = source.split(/\\p/i, 1e6).length - 1;
  return source.length * 10 + properties * (flags.includes("v") ? 10_000 : 500);
}

/** Node's time for a host grows with the square of its length. */
function urlOf(href: string): URL {
  const [, authority = ""] =
    /^[\0- ]*(?:https?|wss?|ftp|file):[/\\]*([^/\\?#]*)/i.exec(href.replace(/[\t\n\r]/g, "")) ?? [];
  if (authority.length - authority.lastIndexOf("@") > 1024) {
    throw new TypeError("its host is too long");
  }
  return new URL(href);
}

function binaryOf(kind: string | undefined, bytes: Uint8Array): unknown {
  if (kind === "ArrayBuffer") return bytes.buffer;
  if (kind === "Buffer") return classes.Buffer?.from(bytes.buffer) ?? bytes;
  const Kind = kind && classes[kind];
  if (!Kind) throw new TypeError(`this runtime has no ${kind ?? "such array"}`);
  return new Kind(bytes.buffer);
}

function bigintOf(hex: string): bigint {
  if (!/^-?[\da-f]+$/.test(hex)) throw new TypeError("a bigint is hex digits");
  return hex[0] === "-" ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`);
}

/** `TextDecoder` would replace the lone surrogates for which this form exists. */
function textOf(view: DataView, at: number, end: number): string {
  if ((end - at) % 2) throw new TypeError("UTF-16 has two bytes a unit");
  const pieces: string[] = [];
  while (at < end) {
    const units: number[] = [];
    for (; at < end && units.length < 4096; at += 2) units.push(view.getUint16(at));
    pieces.push(String.fromCharCode(...units));
  }
  return pieces.join("");
}
