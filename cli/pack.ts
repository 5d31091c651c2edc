/** `pack`: turns JSON or JSON lines into MessagePack, as the text arrives. */

import { Packer } from "../codec/mod.ts";
import { type Command, CommandError } from "./arguments.ts";
import { SMALL } from "./cursor.ts";
import { MAX_DEPTH } from "./formats.ts";
import { open } from "./input.ts";
import { chunksOf, print, terminal } from "./io.ts";
import { INCOMPLETE, JsonParser } from "./json_parser.ts";
import { hintForPack } from "./mix_ups.ts";
import { Entries, Packed, RawStr } from "./tags.ts";
import { decodeText, EncodingError } from "./text_input.ts";

function checkDepth(depth: number): void {
  if (depth >= MAX_DEPTH) throw new Error(`Cannot pack a value nested deeper than ${MAX_DEPTH}`);
}

function write(packer: Packer, value: unknown, depth: number): void {
  const isMap = value instanceof Entries;
  if (value instanceof RawStr) return value.writeTo(packer);
  if (!isMap && !Array.isArray(value)) return void packer.write(value);
  checkDepth(depth);
  if (isMap) packer.writeMapHeader(value.list.length);
  else packer.writeArrayHeader(value.length);
  for (const item of isMap ? value.list.flat() : value) write(packer, item, depth + 1);
}

/** Packs whole values into a list of parts, which are never joined. */
class Parts {
  readonly #parts: Uint8Array[];
  #packer = new Packer();
  /** The bytes in the packer that are of whole values. */
  #size = 0;

  constructor(parts: Uint8Array[]) {
    this.#parts = parts;
  }

  add(value: unknown, depth: number): void {
    if (!(value instanceof Packed)) write(this.#packer, value, depth);
    else if (value.isMap) this.#packer.writeMapHeader(value.count);
    else this.#packer.writeArrayHeader(value.count);
    this.#size = this.#packer.size;
    if (this.#size > SMALL || value instanceof Packed) this.finish();
    if (value instanceof Packed) { for (const part of value.parts) this.#parts.push(part); }
  }

  finish(): Uint8Array[] {
    if (this.#size > 0) this.#parts.push(this.#packer.toBytes().subarray(0, this.#size));
    [this.#packer, this.#size] = [new Packer(), 0];
    return this.#parts;
  }
}

/** These tags hold one long string, so nothing is gained by going inside. */
const HEX_TAG = /^\{\s*"\$((bin|str)"\s*:\s*"|ext"\s*:\s*\[)/;

/** Parses a small value whole, and a large array or object element by element. */
class Converter {
  readonly #texts: AsyncIterator<string>;
  readonly #parser: JsonParser;
  readonly #output = new Parts([]);

  constructor(texts: AsyncIterator<string>, parser: JsonParser) {
    this.#texts = texts;
    this.#parser = parser;
  }

  async run(): Promise<void> {
    const hasMore = () => this.#parser.hasMore;
    try {
      while (this.#now(hasMore) ?? await this.#later(hasMore)) {
        const [value] = this.#now(() => this.#small(0)) ?? await this.#value(0);
        this.#output.add(value, 0);
      }
    } finally {
      await this.#flush();
    }
  }

  async #flush(): Promise<void> {
    for (const part of this.#output.finish().splice(0)) await print(part);
  }

  /** The result of a step of the parser, unless it needs more text. Waiting for each is slow. */
  #now<T>(step: () => T): T | undefined {
    const { position } = this.#parser;
    try {
      return step();
    } catch (error) {
      if (error !== INCOMPLETE) throw error;
      this.#parser.position = position;
    }
  }

  async #later<T>(step: () => T): Promise<T> {
    for (;; await this.#more()) {
      const result = this.#now(step);
      if (result !== undefined) return result;
    }
  }

  /** A long string is tried again only when its text has doubled, or its line has ended. */
  async #more(): Promise<void> {
    await this.#flush();
    const parser = this.#parser;
    const { length } = parser.unread;
    let text = "";
    try {
      for (
        let piece = "";
        text === "" || (length > 2 * SMALL && text.length < length && !piece.includes("\n"));
      ) {
        const next = await this.#texts.next();
        if ((parser.isWhole = next.done === true)) break;
        text += piece = next.value;
      }
    } finally {
      parser.append(text);
    }
  }

  #small(depth: number): [unknown] {
    return [depth === 0 ? this.#parser.next() : this.#parser.value(depth)];
  }

  async #value(depth: number): Promise<[unknown]> {
    const parser = this.#parser;
    const first = await this.#later(() => parser.peek() ?? "");
    for (;; await this.#more()) {
      const small = this.#now(() => this.#small(depth));
      if (small) return small;
      const { unread } = parser;
      if (unread.length > SMALL && "[{".includes(first) && !HEX_TAG.test(unread)) {
        return [await this.#large(first === "{", depth)];
      }
    }
  }

  async #large(isMap: boolean, depth: number): Promise<unknown> {
    checkDepth(depth);
    const parser = this.#parser;
    const packed = new Packed(isMap);
    const parts = new Parts(packed.parts);
    const closer = isMap ? "}" : "]";
    const seen = new Set<string>();
    const readKey = () => parser.key(seen);
    const readValue = () => this.#small(depth + 1);
    const goesOn = () => parser.goesOn(closer);
    parser.position++;
    for (let isOpen = !await this.#later(() => parser.take(closer)); isOpen; packed.count++) {
      const key = isMap ? this.#now(readKey) ?? await this.#later(readKey) : undefined;
      const [value] = this.#now(readValue) ?? await this.#value(depth + 1);
      isOpen = this.#now(goesOn) ?? await this.#later(goesOn);
      if (key !== undefined) {
        if (!isOpen && packed.count === 0 && parser.isTag(key)) return parser.untag(key, value);
        parts.add(key, depth + 1);
      }
      parts.add(value, depth + 1);
    }
    parts.finish();
    return packed;
  }
}

export const pack: Command = {
  synopsis: "pack [--plain] [FILE]",
  words: [0, 1],
  flags: ["plain"],
  values: [],
  async run({ words, flags }): Promise<void> {
    if (terminal()) throw new CommandError("Cannot show bytes here: redirect the output to a file");
    const { chunks, sample } = await open(chunksOf(words[0]));
    const parser = new JsonParser(!flags.has("plain"));
    const texts = decodeText(chunks);
    try {
      const hint = hintForPack(sample);
      if (hint) throw new Error(`Cannot read JSON: the input looks like ${hint}`);
      await new Converter(texts, parser).run();
    } catch (error) {
      if (!(error instanceof EncodingError)) throw error;
      throw new Error(
        `Cannot read the text at line ${parser.locate(Infinity)[0]}: ${error.message}`,
      );
    } finally {
      await chunks.return(undefined);
    }
  },
};
