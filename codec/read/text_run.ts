/**
 * Decodes strings that follow each other in one call, and cuts each from the result. The runtime's
 * decoder is several times quicker than a loop, but calling it costs as much as a line of text.
 */

import { decodeStrictly } from "./native_text.ts";

/** The engine keeps a run's whole text for as long as any string cut from it lives. */
const RUN_BYTES = 2048;
/** A run pays with this many strings, if they have this many bytes on average. */
const FEWEST = 4;
const SHORTEST = 28;

const scratch = new Uint8Array(RUN_BYTES + 1);

export class TextRun {
  #text = "";
  /** For each string: where it starts and stops in the input, and then in `#text`. */
  #marks: number[] = [];
  #next = 0;
  /** The input up to here has been looked at, and is not looked at twice. */
  seen = 0;

  /** The string from `at` to `stop`, if it is part of a valid run. The input goes on to `end`. */
  take(bytes: Uint8Array, at: number, stop: number, end: number): string | undefined {
    if (at >= this.seen) this.#gather(bytes, at, stop, Math.min(end, at + RUN_BYTES));
    const marks = this.#marks;
    let next = this.#next;
    while (next < marks.length && marks[next]! < at) next += 4;
    this.#next = next;
    if (next < marks.length && marks[next] === at && marks[next + 1] === stop) {
      return this.#text.substring(marks[next + 2]!, marks[next + 3]!);
    }
  }

  #gather(bytes: Uint8Array, from: number, stop: number, end: number): void {
    const marks: number[] = [];
    for (let at = from; stop <= end;) {
      marks.push(at, this.seen = stop, 0, 0);
      const code = stop + 2 < end ? bytes[stop]! : 0;
      if (code !== 0xd9 && code >> 5 !== 5) break;
      at = stop + (code === 0xd9 ? 2 : 1);
      stop = at + (code === 0xd9 ? bytes[at - 1]! : code & 0x1f);
    }
    this.#next = 1 << 29;
    const size = this.seen - from, count = marks.length / 4;
    if (count < FEWEST || size < count * SHORTEST) return;
    // Each header gives way to a separator, of one byte or two.
    scratch.set(bytes.subarray(from, this.seen));
    for (let mark = 4; mark < marks.length; mark += 4) {
      scratch[marks[mark - 3]! - from] = scratch[marks[mark]! - from - 1] = scratch[size] = 0x1f;
    }
    const text = this.#text = decodeStrictly(scratch.subarray(0, size + 1)) ?? "";
    let cut = 0;
    for (let mark = 0; mark < marks.length; mark += 4) {
      marks[mark + 2] = cut += mark > 0 ? marks[mark]! - marks[mark - 3]! : 0;
      marks[mark + 3] = cut = text.indexOf("\x1f", cut);
    }
    // A separator inside a string leaves every later cut too early.
    if (cut > 0 && cut === text.length - 1) this.#next = 0;
    this.#marks = marks;
  }
}
