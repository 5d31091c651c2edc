/** The one-key objects that stand for what JSON lacks. Both directions are here, to stay alike. */

import { Ext, Float32, Float64, pack, type Packer, Timestamp, unpack } from "../codec/mod.ts";
import { concat, endOf } from "./formats.ts";

export const TAGS: ReadonlySet<unknown> = new Set(
  ["$bin", "$str", "$ext", "$timestamp", "$float32", "$float64", "$map"],
);

/** A map as it was written, whatever its keys. */
export class Entries {
  readonly list: [unknown, unknown][];
  /** Whether it was a `$map`, rather than an object. */
  readonly isTagged: boolean;

  constructor(list: [unknown, unknown][], isTagged = false) {
    this.list = list;
    this.isTagged = isTagged;
  }
}

/** An array or a map that is packed already, because as values it would take too much memory. */
export class Packed {
  readonly isMap: boolean;
  /** Its elements or entries: their number, and their bytes. */
  count = 0;
  readonly parts: Uint8Array[] = [];

  constructor(isMap: boolean) {
    this.isMap = isMap;
  }
}

/** A str that is not UTF-8. */
export class RawStr {
  readonly bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }

  writeTo(packer: Packer): void {
    const size = this.bytes.length;
    // The old spec's raw format is today's str, but for the str 8 that it lacks.
    if (size < 32 || size > 255) packer.writeRaw(pack(this.bytes, { compatibility: true }));
    else packer.writeRaw(Uint8Array.of(0xd9, size)).writeRaw(this.bytes);
  }
}

const PAIRS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

/** Bytes as spaced hex pairs. */
export function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => PAIRS[byte]).join(" ");
}

export function hexText(bytes: Uint8Array): string {
  let text = "";
  for (const byte of bytes) text += PAIRS[byte];
  return text;
}

export function bytesOf(hex: unknown): Uint8Array {
  if (typeof hex !== "string" || hex.length % 2 > 0 || /[^\da-f]/i.test(hex)) {
    throw new Error("it needs pairs of hex digits");
  }
  const digit = (at: number) => (hex.charCodeAt(at) & 15) + (hex.charCodeAt(at) > 0x39 ? 9 : 0);
  const bytes = new Uint8Array(hex.length / 2);
  for (let at = 0; at < bytes.length; at++) bytes[at] = digit(at * 2) * 16 + digit(at * 2 + 1);
  return bytes;
}

export function floatText(value: number, isSingle: boolean): string {
  const tag = isSingle ? "$float32" : "$float64";
  if (!Number.isFinite(value)) return `{"${tag}":"${value}"}`;
  const digits = Object.is(value, -0) ? "-0" : `${value}`;
  const text = /[.e]/.test(digits) ? digits : `${digits}.0`;
  return isSingle ? `{"${tag}":${text}}` : text;
}

export function extText(ext: Ext): string {
  const time = ext.type === -1 ? isoOf(ext) : undefined;
  return time ? `{"$timestamp":"${time}"}` : `{"$ext":[${ext.type},"${hexText(ext.data)}"]}`;
}

/** The time as text, unless that would not give the same bytes back. */
function isoOf(ext: Ext): string | undefined {
  try {
    const time = unpack(pack(ext), { timestamps: "exact" }) as Timestamp;
    if (pack(time).length !== pack(ext).length) return undefined;
    const fraction = `.${`${time.nanoseconds}`.padStart(9, "0")}`.replace(/\.?0+$/, "");
    return time.toDate().toISOString().replace(/\.\d+Z$/, `${fraction}Z`);
  } catch {
    return undefined;
  }
}

const TIME =
  /^(.+-\d\d)[T ](\d\d:\d\d)(?:(:\d\d)(?:[.,](\d{1,9})0*)?)? ?(Z|UTC|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?$/i;

function timestampOf(text: unknown): Timestamp {
  const [, day, time, seconds = ":00", fraction = "", zone, sign, hours = 0, minutes = 0] =
    TIME.exec(typeof text === "string" ? text.trim() : "") ?? [];
  const whole = `${day}T${time}${seconds}`;
  const date = new Date(`${whole}Z`);
  if (date.toJSON() !== `${whole}.000Z`) {
    throw new Error("it needs a time like 2026-01-31T12:00:00.5Z");
  }
  if (!zone) throw new Error("its time needs a zone: add Z, or an offset like +02:00");
  const offset = (+hours * 60 + +minutes) * (sign === "-" ? -60 : 60);
  return new Timestamp(date.getTime() / 1000 - offset, Number(fraction.padEnd(9, "0")));
}

function numberOf(value: unknown): number {
  if (value instanceof Float64) return value.value;
  if (typeof value === "number" || /^(NaN|-?Infinity)$/.test(`${value}`)) return Number(value);
  throw new Error('it needs a number, "NaN", "Infinity" or "-Infinity"');
}

function isPair(value: unknown): value is [unknown, unknown] {
  return Array.isArray(value) && value.length === 2;
}

const NEEDS_PAIRS = "it needs [[key, value], ...]";

/** A list of pairs becomes a map by losing the header of each pair. */
function packedMap({ count, parts }: Packed): Packed {
  const bytes = concat(parts.splice(0));
  let size = 0;
  for (let at = 0, end; at < bytes.length; at = end) {
    if (bytes[at] !== 0x92) throw new Error(NEEDS_PAIRS);
    bytes.copyWithin(size, at + 1, end = endOf(bytes, at));
    size += end - at - 1;
  }
  return Object.assign(new Packed(true), { count, parts: [bytes.subarray(0, size)] });
}

/** The value that a tag stands for. */
export function untag(tag: unknown, content: unknown): unknown {
  switch (tag) {
    case "$bin":
      return bytesOf(content);
    case "$str":
      return new RawStr(bytesOf(content));
    case "$timestamp":
      return timestampOf(content);
    case "$float32":
      return new Float32(numberOf(content));
    case "$float64":
      return new Float64(numberOf(content));
    case "$ext":
      if (isPair(content)) return new Ext(content[0] as number, bytesOf(content[1]));
      throw new Error("it needs [type, hex]");
    default:
      if (content instanceof Packed && !content.isMap) return packedMap(content);
      if (Array.isArray(content) && content.every(isPair)) return new Entries(content, true);
      throw new Error(NEEDS_PAIRS);
  }
}
