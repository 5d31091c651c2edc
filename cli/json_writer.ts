/** Writes MessagePack as JSON, with a tag for whatever JSON lacks. */

import type { Ext } from "../codec/mod.ts";
import { extText, floatText, hexText, TAGS } from "./tags.ts";
import { printable } from "./text.ts";
import { type Token, Tokens } from "./tokens.ts";

const tokens = new Tokens();

/** One whole message as a line of JSON that loses nothing, and holds no control character. */
export function toJson(message: Uint8Array): string {
  return valueText(tokens.load(message).next());
}

/** The same for each of `count` values in a row. */
export function toJsonEach(bytes: Uint8Array, count: number): string[] {
  tokens.load(bytes);
  return Array.from({ length: count }, () => valueText(tokens.next()));
}

/** Text as it stands between JSON's quotes. */
export function escaped(text: string): string {
  return printable(JSON.stringify(text)).slice(1, -1);
}

function scalarText({ kind, value }: Token): string {
  if (kind === "float32" || kind === "float64") {
    return floatText(value as number, kind === "float32");
  }
  if (kind === "ext") return extText(value as Ext);
  if (value instanceof Uint8Array) return `{"$${kind}":"${hexText(value)}"}`;
  return kind === "str" ? printable(JSON.stringify(value)) : `${value}`;
}

function valueText(token: Token): string {
  const length = token.value as number;
  if (token.kind === "array") return `[${Array.from({ length }, () => valueText(tokens.next()))}]`;
  if (token.kind !== "map") return scalarText(token);
  const names = new Set<string>();
  const pairs = Array.from({ length }, () => {
    const key = tokens.next();
    if (typeof key.value === "string") names.add(key.value);
    return [valueText(key), valueText(tokens.next())];
  });
  const isObject = names.size === length && !(length === 1 && TAGS.has([...names][0]));
  return isObject
    ? `{${pairs.map((pair) => pair.join(":"))}}`
    : `{"$map":[${pairs.map((pair) => `[${pair}]`)}]}`;
}
