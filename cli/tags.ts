/** The one-key objects that stand for what JSON lacks. Both directions are here, to stay alike. */

import { Ext, Float32, Float64, pack, type Packer, Timestamp, unpack } from "../codec/mod.ts";

export const TAGS: ReadonlySet<unknown> = new Set(
  ["$bin", "$str", "$ext", "$timestamp", "$float32", "$float64", "$map"],
);

/** A map as it was written, whatever its keys. */
export class Entries {
  readonly list: [unknown, unknown][];

  constructor(list: [unknown, unknown][]) {
    this.list = list;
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
  return `"${text}"`;
}

function bytesOf(hex: unknown): Uint8Array {
  if (typeof hex !== "string" || hex.length % 2 > 0 || /[^\da-f]/i.test(hex)) {
    throw new Error("it needs pairs of hex digits");
  }
  return new Uint8Array(hex.length / 2).map((_, at) => parseInt(hex.slice(at * 2, at * 2 + 2), 16));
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
  return time ? `{"$timestamp":"${time}"}` : `{"$ext":[${ext.type},${hexText(ext.data)}]}`;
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

function timestampOf(text: unknown): Timestamp {
  const [, whole, fraction = ""] = /^(.+T\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?Z$/.exec(`${text}`) ?? [];
  const date = new Date(`${whole}Z`);
  if (date.toJSON() !== `${whole}.000Z`) {
    throw new Error("it needs a time like 2026-01-31T12:00:00.5Z");
  }
  return new Timestamp(date.getTime() / 1000, Number(fraction.padEnd(9, "0")));
}

function numberOf(value: unknown): number {
  if (value instanceof Float64) return value.value;
  if (typeof value === "number" || /^(NaN|-?Infinity)$/.test(`${value}`)) return Number(value);
  throw new Error('it needs a number, "NaN", "Infinity" or "-Infinity"');
}

function isPair(value: unknown): value is [unknown, unknown] {
  return Array.isArray(value) && value.length === 2;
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
      if (Array.isArray(content) && content.every(isPair)) return new Entries(content);
      throw new Error("it needs [[key, value], ...]");
  }
}
