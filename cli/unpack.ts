/** `unpack`: shows MessagePack as JSON lines, or value by value with its bytes. */

import { Unpacker, UnpackError } from "../codec/mod.ts";
import type { Command } from "./arguments.ts";
import { chunksOf, print } from "./io.ts";
import { scalarText, toJson } from "./json_writer.ts";
import { hex } from "./tags.ts";
import { Tokens, UNLIMITED } from "./tokens.ts";

const SHOWN_BYTES = 9;
const tokens = new Tokens();

/** A line for each value: its offset, its first bytes, and what it is. It stops at a fault. */
function annotate(bytes: Uint8Array, offset: number): string {
  let text = "";
  tokens.load(bytes);
  try {
    for (const left = [1]; left.length > 0 && left.length < 514;) {
      const token = tokens.next();
      const { kind, value, start, end } = token;
      const shown = hex(bytes.subarray(start, Math.min(end, start + SHOWN_BYTES)));
      const isContainer = kind === "array" || kind === "map";
      text += `${`${offset + start}`.padStart(8)}  ` +
        `${(end - start > SHOWN_BYTES ? `${shown} …` : shown).padEnd(SHOWN_BYTES * 3 + 2)} ` +
        `${"  ".repeat(left.length - 1)}${
          isContainer ? `${kind} of ${value}` : scalarText(token)
        }\n`;
      left[left.length - 1]!--;
      if (isContainer) left.push((value as number) * (kind === "map" ? 2 : 1));
      while (left.at(-1) === 0) left.pop();
    }
  } catch (error) {
    if (!(error instanceof UnpackError)) throw error;
  }
  return text;
}

export const unpack: Command = {
  synopsis: "unpack [--annotate] [FILE]",
  words: [0, 1],
  flags: ["annotate"],
  values: [],
  async run({ words, flags }): Promise<void> {
    const annotates = flags.has("annotate");
    // One finds where each message ends, and the other then gives its bytes.
    const [scout, source] = [new Unpacker(UNLIMITED), new Unpacker(UNLIMITED)];
    let text = "";
    try {
      for await (const chunk of chunksOf(words[0])) {
        source.feed(chunk);
        for (scout.feed(chunk); scout.hasValue;) {
          const { offset } = scout;
          scout.skip();
          const message = source.readRaw(scout.offset - offset);
          text += annotates ? annotate(message, offset) : `${toJson(message)}\n`;
        }
        await print(text);
        text = "";
      }
      scout.end();
    } catch (error) {
      if (error instanceof UnpackError) {
        await print(annotates ? text + annotate(source.rest, source.offset) : text);
      }
      throw error;
    }
  },
};
