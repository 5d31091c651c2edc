/**
 * Decodes strings that follow each other in one call, and cuts each from the result. The runtime's
 * decoder is several times quicker than a loop, but calling it costs as much as a line of text.
 */

import { decodeStrictly } from "../read/native_text.ts";

/** The engine keeps a run's whole text for as long as any string cut from it lives. */
const RUN_BYTES = 2048;
/** A run pays with this many strings, if they have this many bytes on average. */
const FEWEST = 4;
const SHORTEST = 28;

/** It stands between the strings of a run, in place of their headers. Text seldom has it. */
const SEPARATOR = "\x1f";
const SEPARATOR_BYTE = 0x1f;

const scratch = /* @__PURE__ */ new Uint8Array(RUN_BYTES + 1);

export class TextRun {
  /** The input up to here has been looked at, and is not looked at twice. */
  seen = 0;
  #text = "";
  /** For each string: where it starts and stops in the input, and the same in `#text`. */
  readonly #starts: number[] = [];
  readonly #stops: number[] = [];
  readonly #cuts: number[] = [];
  readonly #cutEnds: number[] = [];
  #count = 0;
  #next = 0;

  /** The string from `at` to `stop`, if it is part of a valid run. The input goes on to `end`. */
  take(bytes: Uint8Array, at: number, stop: number, end: number): string | undefined {
    if (at >= this.seen) {
      const count = this.#find(bytes, at, stop, Math.min(end, at + RUN_BYTES));
      const pays = count >= FEWEST && this.seen - at >= count * SHORTEST;
      this.#count = pays && this.#decode(bytes, count) ? count : 0;
      this.#next = 0;
    }
    // ASCII strings and keys are read by other means, and so are never asked for.
    while (this.#next < this.#count && this.#starts[this.#next]! < at) this.#next++;
    const next = this.#next;
    if (next === this.#count || this.#starts[next] !== at || this.#stops[next] !== stop) {
      return undefined;
    }
    return this.#text.substring(this.#cuts[next]!, this.#cutEnds[next]!);
  }

  /** Notes the strings from this one on, until another kind of value, and returns their number. */
  #find(bytes: Uint8Array, at: number, stop: number, end: number): number {
    let count = 0;
    while (stop <= end) {
      this.#starts[count] = at;
      this.#stops[count] = stop;
      this.seen = stop;
      count++;
      const code = stop + 2 < end ? bytes[stop]! : 0;
      if (code !== 0xd9 && code >> 5 !== 5) break;
      at = stop + (code === 0xd9 ? 2 : 1);
      stop = at + (code === 0xd9 ? bytes[at - 1]! : code & 0x1f);
    }
    return count;
  }

  /** Decodes the strings that were found, and says whether each can be cut from the result. */
  #decode(bytes: Uint8Array, count: number): boolean {
    const starts = this.#starts;
    const stops = this.#stops;
    const from = starts[0]!;
    const size = this.seen - from;
    scratch.set(bytes.subarray(from, this.seen));
    scratch[size] = SEPARATOR_BYTE;
    // A header has one byte or two.
    for (let index = 1; index < count; index++) {
      scratch[stops[index - 1]! - from] = SEPARATOR_BYTE;
      scratch[starts[index]! - 1 - from] = SEPARATOR_BYTE;
    }
    const text = decodeStrictly(scratch.subarray(0, size + 1));
    if (text === undefined) return false;
    let cutEnd = 0;
    for (let index = 0; index < count; index++) {
      const cut = index === 0 ? 0 : cutEnd + starts[index]! - stops[index - 1]!;
      cutEnd = text.indexOf(SEPARATOR, cut);
      this.#cuts[index] = cut;
      this.#cutEnds[index] = cutEnd;
    }
    this.#text = text;
    // A separator inside a string leaves every later cut too early.
    return cutEnd === text.length - 1;
  }
}
