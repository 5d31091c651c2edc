/** Walks MessagePack format by format, for what values alone would hide: order, repeats, widths. */

import { Ext, Unpacker } from "../codec/mod.ts";

export interface Token {
  readonly kind: "array" | "map" | "str" | "bin" | "ext" | "float32" | "float64" | "scalar";
  /** For an array or a map, its count. For a str that is not UTF-8, its bytes. */
  readonly value: unknown;
  readonly start: number;
  readonly end: number;
}

/** A file is as large as its owner made it, and memory follows the bytes that are really there. */
export const UNLIMITED = { maxMessageBytes: Infinity, maxMessageValues: Infinity } as const;

export class Tokens {
  readonly #unpacker = new Unpacker({ ...UNLIMITED, integers: "bigint", invalidUtf8: "bytes" })
    .registerType({ type: -1, unpack: (data) => new Ext(-1, data) });
  #bytes: Uint8Array = new Uint8Array();

  load(bytes: Uint8Array): this {
    this.#unpacker.reset().feed(this.#bytes = bytes);
    return this;
  }

  next(): Token {
    const unpacker = this.#unpacker;
    const start = unpacker.offset;
    const kind = kindOf(this.#bytes[start] ?? 0);
    const value = kind === "array"
      ? unpacker.readArrayHeader()
      : kind === "map"
      ? unpacker.readMapHeader()
      : unpacker.read();
    return { kind, value, start, end: unpacker.offset };
  }
}

function kindOf(code: number): Token["kind"] {
  const between = (low: number, high: number) => code >= low && code <= high;
  if (between(0x80, 0x8f) || between(0xde, 0xdf)) return "map";
  if (between(0x90, 0x9f) || between(0xdc, 0xdd)) return "array";
  if (between(0xa0, 0xbf) || between(0xd9, 0xdb)) return "str";
  if (between(0xc4, 0xc6)) return "bin";
  if (between(0xc7, 0xc9) || between(0xd4, 0xd8)) return "ext";
  return code === 0xca ? "float32" : code === 0xcb ? "float64" : "scalar";
}
