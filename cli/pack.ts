/** `pack`: turns JSON or JSON lines into MessagePack, as the text arrives. */

import { Packer } from "../codec/mod.ts";
import { type Command, CommandError } from "./arguments.ts";
import { chunksOf, print, terminal } from "./io.ts";
import { JsonError, JsonParser } from "./json_parser.ts";
import { Entries, RawStr } from "./tags.ts";
import { decodeText, EncodingError } from "./text_input.ts";

const MAX_DEPTH = 512;

function write(packer: Packer, value: unknown, depth: number): void {
  const isMap = value instanceof Entries;
  if (value instanceof RawStr) return value.writeTo(packer);
  if (!isMap && !Array.isArray(value)) return void packer.write(value);
  if (depth >= MAX_DEPTH) throw new Error(`Cannot pack a value nested deeper than ${MAX_DEPTH}`);
  if (isMap) packer.writeMapHeader(value.list.length);
  else packer.writeArrayHeader(value.length);
  for (const item of isMap ? value.list.flat() : value) write(packer, item, depth + 1);
}

/** Packs values as their lines arrive. */
class Converter {
  #text = "";
  #line = 1;
  /** A value that is not whole is tried again only when its text has doubled. */
  #retryAt = 0;
  readonly #readsTags: boolean;

  constructor(readsTags: boolean) {
    this.#readsTags = readsTags;
  }

  get lastLine(): number {
    return new JsonParser(this.#text, false, this.#line).locate(Infinity)[0];
  }

  async add(text: string, isLast: boolean): Promise<void> {
    this.#text += text;
    if (!isLast && (this.#text.length < this.#retryAt || !text.includes("\n"))) return;
    const lines = isLast ? this.#text : this.#text.slice(0, this.#text.lastIndexOf("\n") + 1);
    const parser = new JsonParser(lines, this.#readsTags, this.#line);
    const packer = new Packer();
    let [read, packed] = [0, 0];
    try {
      for (; parser.hasMore; [read, packed] = [parser.position, packer.size]) {
        write(packer, parser.next(), 0);
      }
      read = lines.length;
    } catch (error) {
      if (isLast || !(error instanceof JsonError && error.isIncomplete)) throw error;
    } finally {
      await print(packer.toBytes().subarray(0, packed));
    }
    this.#line = parser.locate(read)[0];
    this.#text = this.#text.slice(read);
    this.#retryAt = (lines.length - read) * 2;
  }
}

export const pack: Command = {
  synopsis: "pack [--plain] [FILE]",
  words: [0, 1],
  flags: ["plain"],
  values: [],
  async run({ words, flags }): Promise<void> {
    if (terminal()) throw new CommandError("Cannot show bytes here: redirect the output to a file");
    const converter = new Converter(!flags.has("plain"));
    try {
      for await (const text of decodeText(chunksOf(words[0]))) await converter.add(text, false);
    } catch (error) {
      if (!(error instanceof EncodingError)) throw error;
      throw new Error(`Cannot read the text at line ${converter.lastLine}: ${error.message}`);
    }
    await converter.add("", true);
  },
};
