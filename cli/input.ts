/** Opens a command's input as it was saved: compressed or not, and as bytes, hex or base64. */

import { compressionOf } from "./compression.ts";
import { concat } from "./formats.ts";
import { decompress } from "./io.ts";
import { bytesOf } from "./tags.ts";
import { quote } from "./text.ts";
import { decodeText, EncodingError } from "./text_input.ts";

type Chunks = AsyncGenerator<Uint8Array>;

export interface Input {
  readonly chunks: Chunks;
  /** The first of those bytes, to tell what they are. */
  readonly sample: Uint8Array;
  readonly wasCompressed: boolean;
}

export async function open(source: Chunks, wasCompressed = false): Promise<Input> {
  let sample: Uint8Array = new Uint8Array();
  let compression = compressionOf(sample);
  while (compression === "undecided") {
    const { done, value } = await source.next();
    if (done) break;
    sample = concat([sample, value]);
    compression = compressionOf(sample);
  }
  const chunks = (async function* () {
    try {
      yield sample;
      yield* source;
    } finally {
      await source.return(undefined);
    }
  })();
  return (compression === "gzip" || compression === "zlib") && !wasCompressed
    ? await open(decompress(compression, chunks), true)
    : { chunks, sample, wasCompressed };
}

/** Decodes text in pieces. `decode` gives the bytes of as much as it can, and the text left over. */
async function* spelled(
  name: string,
  chunks: Chunks,
  decode: (text: string, isLast: boolean) => [Uint8Array, string],
): Chunks {
  let [line, rest] = [1, ""];
  let parts: Uint8Array[] = [];
  const add = (text: string, isLast: boolean) => {
    const [bytes, left] = decode(rest + text, isLast);
    parts.push(bytes);
    rest = left;
  };
  try {
    for await (const text of decodeText(chunks)) {
      for (const piece of text.split(/(?<=\n)/)) {
        add(piece.replaceAll("\ufeff", ""), false);
        if (piece.endsWith("\n")) line++;
      }
      yield concat(parts);
      parts = [];
    }
    add("", true);
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    throw new Error(`Cannot read ${name} at line ${line}: ${error.message}`);
  }
  yield concat(parts);
}

const LONG_WORD = 1024;

/** Pairs of digits, bare or as programs print them: `0x82, 0xa1`, `\x82\xa1` or `82:a1`. */
export function fromHex(chunks: Chunks): Chunks {
  return spelled("hex", chunks, (text, isLast) => {
    const words = text.split(/[\s,[\]"']+|(?=\\x)/);
    let rest = isLast ? "" : words.pop()!;
    if (rest.length > LONG_WORD) {
      // It is cut between two bytes, and what is left is still a word.
      const cut = /^..[:-]/.test(rest) ? rest.length - rest.length % 3 - 7 : (rest.length & ~1) - 2;
      words.push(rest.slice(0, cut));
      rest = rest.slice(cut).replace(/^[:-]/, "");
    }
    return [bytesOf(words.map(digitsOf).join("")), rest];
  });
}

function digitsOf(word: string): string {
  // A colon after more than two digits ends the offset of a dump, which is no data.
  const digits = /^..[:-]/.test(word) && !/[^:-]{3}/.test(word)
    ? word.replace(/[:-]/g, "")
    : word.replace(/^[0\\]x(.$)?(?=.|(?<!x))/i, (_, digit) => digit ? `0${digit}` : "");
  if (digits.length % 2 === 0 && !/[^\da-f]/i.test(digits)) return digits;
  throw new EncodingError(`${quote(word, 20)} is not pairs of hex digits, such as xxd -p prints`);
}

/** Either alphabet, with or without padding. More may follow the padding. */
export function fromBase64(chunks: Chunks): Chunks {
  return spelled("base64", chunks, (text, isLast) => {
    const letters = text.replace(/[\s"']+/g, "").replaceAll("-", "+").replaceAll("_", "/");
    const [stray] = /[^a-z\d+/=]/iu.exec(letters) ?? [];
    if (stray) throw new EncodingError(`it cannot hold ${quote(stray)}`);
    const words = letters.split(/=+/);
    const last = words.pop()!;
    const cut = isLast ? last.length : last.length & ~3;
    words.push(last.slice(0, cut));
    if (words.some((word) => word.length % 4 === 1)) {
      throw new EncodingError("a character is missing, or one too many");
    }
    const binary = words.map((word) => atob(word)).join("");
    return [new Uint8Array(binary.length).map((_, at) => binary.charCodeAt(at)), last.slice(cut)];
  });
}
