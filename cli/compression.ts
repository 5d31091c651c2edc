/** Tells gzip and zlib from MessagePack, which can begin with the same bytes. */

import { tryInflate } from "./io.ts";

/** More bytes are needed while it is "undecided". An input that ends there is not compressed. */
type Verdict = "gzip" | "zlib" | "none" | "undecided";

const GZIP_HEADER = 10;
/** How much zlib data must inflate without a fault, or how much it must give, to be believed. */
const TRIAL_INPUT = 256 << 10;
const TRIAL_OUTPUT = 16 << 20;

/** Its first three bytes are MessagePack too, so the flags, the level and the system must fit. */
function isGzip([, , method, flags, , , , , level, system]: Uint8Array): boolean {
  return method === 8 && flags! < 0x20 && [0, 2, 4].includes(level!) &&
    (system! < 20 || system === 0xff);
}

/** The usual window, at each of the four levels. */
export function hasZlibHeader([method, flags]: Uint8Array): boolean {
  return method === 0x78 && [0x01, 0x5e, 0x9c, 0xda].includes(flags!);
}

/** Two bytes of header prove nothing, so the data itself is tried. */
function tryZlib(sample: Uint8Array): Verdict {
  const outcome = tryInflate(sample.subarray(0, TRIAL_INPUT), TRIAL_OUTPUT);
  if (outcome === "damaged") return "none";
  return outcome === "cut short" && sample.length < TRIAL_INPUT ? "undecided" : "zlib";
}

export function compressionOf(sample: Uint8Array): Verdict {
  const [first, second] = sample;
  if (first === undefined) return "undecided";
  if (second === undefined) return first === 0x1f || first === 0x78 ? "undecided" : "none";
  if (hasZlibHeader(sample)) return tryZlib(sample);
  if (first !== 0x1f || second !== 0x8b) return "none";
  if (sample.length < GZIP_HEADER) return "undecided";
  return isGzip(sample) ? "gzip" : "none";
}
