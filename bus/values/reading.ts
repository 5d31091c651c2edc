/** Reads exact values. One whose payload is not what it claims fails its call alone. */

import type { Read } from "../core/feature.ts";
import type { ValueReader } from "../core/values/value_reader.ts";
import * as wire from "../wire/messages.ts";
import { binaryOf } from "./binary.ts";

/** A Map, a Set, a RegExp or a URL counts as this many values, for the heap that it takes. */
const COSTLY = 5;

function next({ decoder }: ValueReader, depth: number): unknown {
  decoder.spend(1, depth);
  return decoder.value(depth);
}

/** V8 hashes only a bigint's low bits, so each key is compared with all before it that share them. */
function keyReader(reader: ValueReader, depth: number): () => unknown {
  let alike: Map<bigint, number> | undefined;
  return () => {
    const key = next(reader, depth);
    if (typeof key !== "bigint") return key;
    const low = BigInt.asUintN(64, key < 0n ? -key : key);
    const count = (alike ??= new Map()).get(low) ?? 0;
    alike.set(low, count + 1);
    reader.charge(count >> 4);
    return key;
  };
}

/** Runs `make`, and refuses the value at `start` if that throws. */
function checked(reader: ValueReader, type: number, start: number, make: () => unknown): unknown {
  try {
    return make();
  } catch (cause) {
    const reason = `extension type ${type} failed: ${(cause as Error).message.slice(0, 200)}`;
    return reader.decoder.refuse("extension", start, reason, { cause });
  }
}

function asText(value: unknown): string {
  if (typeof value === "string") return value;
  throw new TypeError("it needs text");
}

export const READERS: Record<number, Read> = {
  [wire.MAP](reader, _type, _size, depth): unknown {
    reader.charge(COSTLY);
    const nextKey = keyReader(reader, depth);
    const map = new Map();
    while (reader.hasMore) map.set(nextKey(), next(reader, depth));
    return map;
  },

  [wire.SET](reader, _type, _size, depth): unknown {
    reader.charge(COSTLY);
    const nextKey = keyReader(reader, depth);
    const set = new Set();
    while (reader.hasMore) set.add(nextKey());
    return set;
  },

  [wire.REGEXP](reader, type, _size, depth): unknown {
    const start = reader.decoder.position;
    const [source, flags] = [next(reader, depth), next(reader, depth)];
    const isText = typeof source === "string" && typeof flags === "string";
    reader.charge(COSTLY + (isText ? costOf(source, flags) : 0));
    return checked(reader, type, start, () => new RegExp(asText(source), asText(flags)));
  },

  [wire.HREF](reader, type, _size, depth): unknown {
    const start = reader.decoder.position;
    reader.charge(COSTLY);
    const href = next(reader, depth);
    return checked(reader, type, start, () => urlOf(asText(href)));
  },

  [wire.BINARY](reader, type, size): unknown {
    const { decoder } = reader;
    const start = decoder.position;
    reader.charge(COSTLY);
    const kind = size > 0 ? decoder.bytes[start]! : -1;
    const bytes = decoder.payload(start + 1, Math.max(size - 1, 0));
    return checked(reader, type, start, () => binaryOf(kind, bytes));
  },

  [wire.BIGINT](reader, type, size): unknown {
    const { decoder } = reader;
    const start = decoder.position;
    return checked(reader, type, start, () => bigintOf(decoder.text(start, size) ?? ""));
  },

  [wire.UTF16](reader, type, size): unknown {
    const { view, position } = reader.decoder;
    return checked(reader, type, position, () => textOf(view, position, position + size));
  },

  [wire.INVALID_DATE](reader): unknown {
    reader.charge(COSTLY);
    return new Date(NaN);
  },
};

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
