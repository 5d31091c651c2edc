/** Reads JSON and its tags into values that pack without loss. */

import { Float64 } from "../codec/mod.ts";
import { Entries, TAGS, untag } from "./tags.ts";
import { messageOf, quote } from "./text.ts";

export class JsonError extends Error {
  /** More text could still make it right. */
  isIncomplete = false;
}

const SPACE = /[ \t\r\n\ufeff]*/y;
const WORD = /[\w.+-]+/y;
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
/** The codec's depth, where each level may be the three of a `$map`. */
const MAX_DEPTH = 3 * 512 + 2;

/** Reads JSON values one after another, keeping what `JSON.parse` loses: big integers, 1.0, order. */
export class JsonParser {
  position = 0;
  readonly #text: string;
  readonly #firstLine: number;
  readonly #readsTags: boolean;

  constructor(text: string, readsTags: boolean, firstLine = 1) {
    this.#text = text;
    this.#readsTags = readsTags;
    this.#firstLine = firstLine;
  }

  get hasMore(): boolean {
    return this.#peek() !== undefined;
  }

  /** The line of a position, and the column in that. */
  locate(position: number): [line: number, column: number] {
    const lines = this.#text.slice(0, position).split(/\r\n?|\n/);
    return [this.#firstLine + lines.length - 1, lines.at(-1)!.length + 1];
  }

  next(): unknown {
    const value = this.#value(0);
    const end = this.position;
    // Two scalars on a line are more likely one that is mistyped, such as 1 000.
    const isClosed = "]}".includes(this.#text[end - 1]!);
    if (this.hasMore && !isClosed && !/[\r\n]/.test(this.#text.slice(end, this.position))) {
      throw this.#unexpected("the end of the line");
    }
    return value;
  }

  #peek(): string | undefined {
    SPACE.lastIndex = this.position;
    SPACE.test(this.#text);
    return this.#text[this.position = SPACE.lastIndex];
  }

  #take(char: string): boolean {
    return this.#peek() === char && ++this.position > 0;
  }

  #value(depth: number): unknown {
    const first = this.#peek();
    if (depth > MAX_DEPTH) throw this.#error(this.position, "it is nested too deeply");
    if (first === '"') return this.#string();
    if (first === "{") return this.#object(depth + 1);
    if (first === "[") return this.#list("]", () => this.#value(depth + 1));
    WORD.lastIndex = this.position;
    const word = WORD.exec(this.#text)?.[0] ?? "";
    const value = /^(true|false|null)$/.test(word) ? JSON.parse(word) : this.#number(word);
    this.position += word.length;
    return value;
  }

  #list<T>(closer: string, item: () => T): T[] {
    const items: T[] = [];
    this.position++;
    if (this.#take(closer)) return items;
    do items.push(item()); while (this.#take(","));
    if (this.#take(closer)) return items;
    throw this.#unexpected(`"," or "${closer}"`);
  }

  #object(depth: number): unknown {
    const start = this.position;
    const seen = new Set<string>();
    const list = this.#list("}", (): [string, unknown] => {
      if (this.#peek() !== '"') throw this.#unexpected("a key in double quotes");
      const at = this.position;
      const key = this.#string();
      if (seen.size === seen.add(key).size) {
        throw this.#error(at, `the key ${quote(key)} comes twice`);
      }
      if (!this.#take(":")) throw this.#unexpected('":"');
      return [key, this.#value(depth)];
    });
    if (!this.#readsTags || list.length !== 1 || !TAGS.has(list[0]![0])) return new Entries(list);
    try {
      return untag(...list[0]!);
    } catch (error) {
      throw this.#error(start, `${list[0]![0]} is a tag, and ${messageOf(error)}`);
    }
  }

  #string(): string {
    const text = this.#text;
    const start = this.position;
    let end = start + 1;
    for (; text[end] !== '"'; end += text[end] === "\\" ? 2 : 1) {
      if (!(text[end]! >= " ")) {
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

  #unexpected(wanted: string): JsonError {
    const found = /^.*/.exec(this.#text.slice(this.position, this.position + 20))![0];
    const isIncomplete = this.position >= this.#text.length;
    const reason = `expected ${wanted}, found ${
      isIncomplete ? "the end of the input" : quote(found)
    }`;
    return Object.assign(this.#error(this.position, reason), { isIncomplete });
  }

  #error(position: number, reason: string): JsonError {
    const [line, column] = this.locate(position);
    return new JsonError(`Cannot read JSON at line ${line}, column ${column}: ${reason}`);
  }
}
