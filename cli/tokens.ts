/** Walks MessagePack format by format, for what values alone would hide: order, repeats, widths. */

import { Ext, Unpacker } from "../codec/mod.ts";
import { type Kind, kindOf } from "./formats.ts";

export interface Token {
  readonly kind: Kind;
  /** For an array or a map, its count. For a str that is not UTF-8, its bytes. */
  readonly value: unknown;
}

/** A file is as large as its owner made it, and memory follows the bytes that are really there. */
const UNLIMITED = { maxMessageBytes: Infinity, maxMessageValues: Infinity } as const;

export class Tokens {
  readonly #unpacker = new Unpacker({ ...UNLIMITED, invalidUtf8: "bytes" })
    .registerType({ type: -1, unpack: (data) => new Ext(-1, data) });
  #bytes: Uint8Array = new Uint8Array();

  load(bytes: Uint8Array): this {
    this.#unpacker.reset().feed(this.#bytes = bytes);
    return this;
  }

  next(): Token {
    const unpacker = this.#unpacker;
    const kind = kindOf(this.#bytes[unpacker.offset] ?? 0);
    const value = kind === "array"
      ? unpacker.readArrayHeader()
      : kind === "map"
      ? unpacker.readMapHeader()
      : unpacker.read();
    return { kind, value };
  }
}
