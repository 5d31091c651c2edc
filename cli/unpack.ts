/** `unpack`: shows MessagePack as JSON lines, or value by value with its bytes. */

import { annotate } from "./annotate.ts";
import { type Command, CommandError } from "./arguments.ts";
import { hasZlibHeader } from "./compression.ts";
import { Cursor } from "./cursor.ts";
import { fromBase64, fromHex, open } from "./input.ts";
import { chunksOf, complain, isClosedPipe, isFile, Output } from "./io.ts";
import { printLines } from "./json_lines.ts";
import { hintForUnpack } from "./mix_ups.ts";

export const unpack: Command = {
  synopsis: "unpack [--annotate] [--hex | --base64] [FILE]",
  words: [0, 1],
  flags: ["annotate", "hex", "base64"],
  values: [],
  async run({ words: [path], flags }): Promise<void> {
    if (flags.has("hex") && flags.has("base64")) {
      throw new CommandError("Give --hex or --base64, not both");
    }
    const decode = flags.has("hex") ? fromHex : flags.has("base64") ? fromBase64 : undefined;
    const saved = await open(chunksOf(path));
    const { chunks, sample, wasCompressed } = decode ? await open(decode(saved.chunks)) : saved;
    const canReopen = !decode && !wasCompressed && await isFile(path);
    const output = new Output();
    // Whatever is ready is printed before more is read, so that neither piles up.
    const flush = () => output.flush();
    const cursor = new Cursor(chunks, canReopen ? (at) => chunksOf(path, at) : undefined, flush);
    let hint = hintForUnpack(sample);
    try {
      await (flags.has("annotate") ? annotate : printLines)(cursor, output);
    } catch (error) {
      // Sound MessagePack may begin so too, which is why only a fault gets this hint.
      if (hasZlibHeader(sample) && !isClosedPipe(error)) {
        hint ??= "zlib data that is damaged or cut short";
      }
      throw error;
    } finally {
      await chunks.return(undefined);
      await output.end().finally(() => {
        if (hint) complain(`packbus: the input looks like ${hint}\n`);
      });
    }
  },
};
