/** Reads JSON and its tags into values that pack without loss. */

import { Float64 } from "../codec/mod.ts";
import { Entries, TAGS, untag } from "./tags.ts";
import { messageOf, quote } from "./text.ts";

/** Thrown where the text ends, if more may follow. It is no `Error`, whose stack would be costly. */
export const INCOMPLETE: unique symbol = Symbol("incomplete");

const SPACE = /[ \t\r\n\ufeff]*/y;
const INDENT = /[ \t\ufeff]*/y;
const WORD = /[\w.+-]+/y;
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
/** The codec's depth, where each level may be the three of a `$map`. */
const MAX_DEPTH = 3 * 512 + 2;

const ADVICE: [start: RegExp, advice: string][] = [
  [/^(NaN|-?Infinity)/, 'write such a float as a tag, like {"$float64":"NaN"}'],
  [/^(\/[/*]|#)/, "JSON has no comments"],
  [/^```/, "remove the Markdown fence"],
  [/^['‘“]/, 'JSON quotes text with plain "'],
];

/** Reads JSON values one after another, keeping what `JSON.parse` loses: big integers, 1.0, order. */
export class JsonParser {
  position = 0;
  /** Whether the text has all arrived. */
  isWhole: boolean;
  #text: string;
  #start: [line: number, column: number] = [1, 1];
  readonly #readsTags: boolean;

  /** Without a text, it waits for `append`. */
  constructor(readsTags: boolean, text?: string) {
    this.#readsTags = readsTags;
    this.#text = text ?? "";
    this.isWhole = text !== undefined;
  }

  get hasMore(): boolean {
    return this.peek() !== undefined;
  }

  get unread(): string {
    return this.#text.slice(this.position);
  }

  /** Adds text, and forgets what has been read. */
  append(text: string): void {
    // A line's end may be two characters, and counts once.
    const read = this.position - (this.#text[this.position - 1] === "\r" ? 1 : 0);
    this.#start = this.locate(read);
    this.#text = this.#text.slice(read) + text;
    this.position -= read;
  }

  /** The line of a position, and the column in that. */
  locate(position: number): [line: number, column: number] {
    const lines = this.#text.slice(0, position).split(/\r\n?|\n/);
    const [line, column] = this.#start;
    return [line + lines.length - 1, lines.at(-1)!.length + (lines.length > 1 ? 1 : column)];
  }

  /** A value that stands inside no other. */
  next(): unknown {
    const value = this.value(0);
    if ("]}".includes(this.#text[this.position - 1]!)) return value;
    // Two scalars on a line are more likely one that is mistyped, such as 1 000.
    if (/[\r\n]/.test(this.peek(INDENT) ?? "\n")) return value;
    throw this.#unexpected("the end of the line");
  }

  /** The next character after white space. */
  peek(space = SPACE): string | undefined {
    if (!(this.#text.charCodeAt(this.position) > 0x20 && this.#text[this.position] !== "\ufeff")) {
      space.lastIndex = this.position;
      space.test(this.#text);
      this.#reach(this.position = space.lastIndex);
    }
    return this.#text[this.position];
  }

  take(char: string): boolean {
    return this.peek() === char && ++this.position > 0;
  }

  /** Reads what follows an element, and tells whether another comes. */
  goesOn(closer: string): boolean {
    if (this.take(",")) return true;
    if (this.take(closer)) return false;
    throw this.#unexpected(`"," or "${closer}"`);
  }

  /** Reads a key that is not among those seen, with its colon. */
  key(seen: Set<string>): string {
    if (this.peek() !== '"') throw this.#unexpected("a key in double quotes");
    const at = this.position;
    const key = this.#string();
    if (seen.has(key)) throw this.#error(at, `the key ${quote(key)} comes twice`);
    if (!this.take(":")) throw this.#unexpected('":"');
    seen.add(key);
    return key;
  }

  isTag(key: string): boolean {
    return this.#readsTags && TAGS.has(key);
  }

  untag(key: string, content: unknown, at = this.position): unknown {
    try {
      return untag(key, content);
    } catch (error) {
      throw this.#error(at, `${key} is a tag, and ${messageOf(error)}`);
    }
  }

  #reach(position: number): void {
    if (position >= this.#text.length && !this.isWhole) throw INCOMPLETE;
  }

  value(depth: number): unknown {
    const first = this.peek();
    if (depth > MAX_DEPTH) throw this.#error(this.position, "it is nested too deeply");
    if (first === '"') return this.#string();
    if (first === "{") return this.#object(depth + 1);
    if (first === "[") return this.#list("]", () => this.value(depth + 1));
    WORD.lastIndex = this.position;
    const word = WORD.exec(this.#text)?.[0] ?? "";
    this.#reach(this.position + word.length);
    const value = /^(true|false|null)$/.test(word) ? JSON.parse(word) : this.#number(word);
    this.position += word.length;
    return value;
  }

  #list<T>(closer: string, item: () => T): T[] {
    const items: T[] = [];
    this.position++;
    if (this.take(closer)) return items;
    do items.push(item()); while (this.goesOn(closer));
    return items;
  }

  #object(depth: number): unknown {
    const start = this.position;
    const seen = new Set<string>();
    const list = this.#list("}", (): [string, unknown] => [this.key(seen), this.value(depth)]);
    return list.length === 1 && this.isTag(list[0]![0])
      ? this.untag(...list[0]!, start)
      : new Entries(list);
  }

  #string(): string {
    const text = this.#text;
    const start = this.position;
    let end = start + 1;
    for (; text[end] !== '"'; end += text[end] === "\\" ? 2 : 1) {
      if (!(text[end]! >= " ")) {
        this.#reach(end);
        throw this.#error(
          start,
          "a string is not closed on its line, or holds a control character",
        );
      }
    }
    let value: string;
    try {
      value = JSON.parse(text.slice(start, this.position = end + 1));
    } catch {
      throw this.#error(start, "a string has a bad escape");
    }
    if (value.isWellFormed()) return value;
    throw this.#error(start, "a string has half of a surrogate pair, which UTF-8 cannot hold");
  }

  #number(word: string): unknown {
    const match = NUMBER.exec(word);
    if (match === null) throw this.#unexpected("a value");
    const value = Number(word);
    if (match[1] || match[2] || word === "-0") {
      const isLost = !Number.isFinite(value) || (value === 0 && /^[^e]*[1-9]/i.test(word));
      if (!isLost) return new Float64(value);
      throw this.#error(this.position, `${quote(word)} is beyond the range of a float 64`);
    }
    if (Number.isSafeInteger(value)) return value;
    const whole = word.length < 22 ? BigInt(word) : 2n ** 64n;
    if (whole >= -(2n ** 63n) && whole < 2n ** 64n) return whole;
    throw this.#error(this.position, `${quote(word)} does not fit in 64 bits; add .0 for a float`);
  }

  #unexpected(wanted: string): Error {
    const found = /^.*/.exec(this.#text.slice(this.position, this.position + 20))![0];
    const what = this.position >= this.#text.length ? "the end of the input" : quote(found);
    const isAfterComma = this.#text.slice(0, this.position).trimEnd().endsWith(",");
    const advice = isAfterComma && /^[\]}]/.test(found)
      ? "JSON allows no comma after the last element"
      : ADVICE.find(([start]) => start.test(found))?.[1];
    return this.#error(
      this.position,
      `expected ${wanted}, found ${what}${advice ? `; ${advice}` : ""}`,
    );
  }

  #error(position: number, reason: string): Error {
    const [line, column] = this.locate(position);
    return new Error(`Cannot read JSON at line ${line}, column ${column}: ${reason}`);
  }
}
