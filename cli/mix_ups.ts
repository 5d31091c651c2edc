/** Guesses from its first bytes that an input is not what the command reads. */

import { endOf, headAt } from "./formats.ts";
import { hexText } from "./tags.ts";
import { encodingOf } from "./text_input.ts";

const SAMPLE = 4096;

const SIGNATURES: [hex: RegExp, advice: string][] = [
  [/^28b52ffd/, "Zstandard: pipe it through zstd -dc"],
  [/^fd377a585a00/, "xz: pipe it through xz -dc"],
  [/^425a683.314159265359/, "bzip2: pipe it through bzip2 -dc"],
  [/^04224d18/, "LZ4: pipe it through lz4 -dc"],
  [/^504b0304/, "a zip archive: extract it first"],
  [/^800[45]95/, "a Python pickle"],
  [/^d9d9f7/, "CBOR"],
];

/** An extension of type 0x72, then an array of the record's names. */
const RECORD = /^(..)*?(d472[4-7].|d572[4-7]...)(9[1-9a-f]|dc....)([ab].|d9)/;

/** Extension 99 with an int 32 first, or an array of extension 98 and then blocks of bin. */
function isCSharpLz4(sample: Uint8Array): boolean {
  const outer = headAt(sample, 0);
  const start = outer?.kind === "array" && outer.children > 1 ? outer.size : 0;
  const head = headAt(sample, start);
  if (head?.kind !== "ext") return false;
  const payload = start + head.size;
  const type = sample[payload - 1];
  if (start === 0) return type === 99 && sample[payload] === 0xd2;
  return type === 98 && headAt(sample, payload + head.payload)?.kind === "bin";
}

function signatureOf(sample: Uint8Array): string | undefined {
  const start = hexText(sample.subarray(0, 16));
  return SIGNATURES.find(([hex]) => hex.test(start))?.[1];
}

/** Every ASCII character is a MessagePack integer, so text unpacks without a fault. */
function textOf(sample: Uint8Array): string | undefined {
  try {
    const text = new TextDecoder(encodingOf(sample)).decode(sample, { stream: true });
    return /^[\s -~][\P{Cc}\t\r\n]+$/u.test(text) ? text.trim() : undefined;
  } catch {
    return undefined;
  }
}

function textAdvice(text: string): string {
  if (/^([[{"]|(true|false|null)\b)/.test(text)) return "JSON, which pack reads";
  if (/^([\da-f\s,:]|[0\\]x)+$/i.test(text)) return "hex: add --hex";
  return /^[\w+/=\r\n-]{4,}$/.test(text) ? "base64: add --base64" : "text, not MessagePack";
}

/** What the input of `unpack` seems to be, if not plain MessagePack. */
export function hintForUnpack(bytes: Uint8Array): string | undefined {
  const sample = bytes.subarray(0, SAMPLE);
  const hex = hexText(sample);
  const text = textOf(sample);
  if (text) return signatureOf(sample) ?? textAdvice(text);
  if (/^(fffe|(efbbbf)?efbfbd)/.test(hex)) {
    return "bytes that were saved as text, as by Windows PowerShell's >, which damages them";
  }
  if (isCSharpLz4(sample)) {
    return "MessagePack-CSharp's LZ4: serialize it with MessagePackCompression.None";
  }
  return signatureOf(sample) ??
    (RECORD.test(hex)
      ? "msgpackr's records, which only msgpackr reads: pack with its option useRecords: false"
      : undefined);
}

/** What the input of `pack` seems to be, if it cannot be JSON. */
export function hintForPack(bytes: Uint8Array): string | undefined {
  const sample = bytes.subarray(0, SAMPLE);
  // No JSON starts with these, whatever its encoding.
  const mayBePacked = /^(0[1-8bcef]|1.|[89a-d].)/.test(hexText(sample.subarray(0, 1)));
  const end = endOf(sample, 0);
  const isPacked = mayBePacked && (end < Infinity || (end > 0 && bytes.length > SAMPLE));
  return signatureOf(sample) ??
    (isPacked ? "MessagePack, so it is packed already: unpack shows it" : undefined);
}
