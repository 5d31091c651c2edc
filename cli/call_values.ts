/** The arguments and results of `call`, with tags for what only the bus has. */

import * as bus from "../bus/mod.ts";
import { Float64, pack } from "../codec/mod.ts";
import { CommandError } from "./arguments.ts";
import { JsonParser } from "./json_parser.ts";
import { toJson } from "./json_writer.ts";
import { Entries, RawStr } from "./tags.ts";
import { messageOf, quote } from "./text.ts";

/** Also after a comment or a Markdown fence. */
const MEANT_AS_JSON = /^(\s*["[{]|-?[1-9]\d*$|(\/\/|```).*[\r\n]\s*[[{])/;

/** JSON, or else a string. What only starts like JSON is more likely a mistake than a string. */
export function parse(word: string, onBus: boolean): unknown {
  const refusal = (why: string) =>
    new CommandError(`Cannot use the argument ${quote(word, 40)}: ${why}`);
  // The runtime has put this character in the place of bytes that it could not decode.
  if (word.includes("\ufffd")) {
    throw refusal('it is not valid UTF-8. If you mean U+FFFD, write "\\ufffd" in JSON');
  }
  const parser = new JsonParser(true, word);
  try {
    const value = parser.next();
    if (parser.hasMore) throw new Error("more follows the value");
    return toValue(value, onBus);
  } catch (error) {
    if (!MEANT_AS_JSON.test(word)) return word;
    throw refusal(messageOf(error));
  }
}

function toValue(value: unknown, onBus: boolean): unknown {
  const convert = (item: unknown) => toValue(item, onBus);
  if (value instanceof RawStr) throw new Error("a call cannot hold $str");
  if (Array.isArray(value)) return value.map(convert);
  if (!(value instanceof Entries)) return value;
  const map = new Map(value.list.map(([key, item]) => [convert(key), convert(item)]));
  if (map.size < value.list.length) throw new Error("a key comes twice");
  if (!onBus || value.isTagged) return map;
  // With exact values, a Map would arrive as one. The proxy keeps keys such as "2" in their place.
  const keys = [...map.keys()] as string[];
  const object = new Proxy(Object.fromEntries(map), { ownKeys: () => keys });
  return keys.length === 1 ? untag(keys[0]!, object[keys[0]!], object) : object;
}

type ArrayClass = { from(items: unknown[], convert: (item: unknown) => unknown): unknown };

/** An object whose content does not fit the tag is an ordinary one, such as MongoDB's `$set`. */
function untag(tag: string, content: unknown, object: object): unknown {
  if (tag === "$symbol") return bus.symbol(content as string);
  if (tag === "$undefined" && content === true) return undefined;
  if (typeof content === "string") {
    if (tag === "$bigint" && /^-?\d+$/.test(content)) return BigInt(content);
    if (tag === "$url") return new URL(content);
  }
  if (!Array.isArray(content)) return object;
  if (tag === "$set") return new Set(content);
  if (tag === "$regexp") return new RegExp(content[0], content[1]);
  const kind = /^\$((Big)?(Int|Uint|Float)\d+(Clamped)?Array)$/.exec(tag)?.[1];
  const Kind = kind && (globalThis as unknown as Record<string, ArrayClass>)[kind];
  if (!Kind) return object;
  const numbers = content.map((item) => item instanceof Float64 ? item.value : item);
  const array = Kind.from(numbers, (kind.startsWith("Big") ? BigInt : Number) as never) as number[];
  const isKept = (item: unknown, at: number) =>
    kind.startsWith("Float") ? typeof item === "number" : `${item}` === `${array[at]}`;
  if (numbers.every(isKept)) return array;
  throw new Error(`an element does not fit in a ${kind}`);
}

function isProxy(value: unknown): boolean {
  try {
    return Boolean(bus.connectionOf(value as bus.Reference));
  } catch {
    return typeof value === "function";
  }
}

/** Puts tags in the place of what MessagePack lacks. */
function toData(value: unknown): unknown {
  if (value === undefined) return { $undefined: true };
  if (typeof value === "bigint") {
    return value >= -(2n ** 63n) && value < 2n ** 64n ? value : { $bigint: `${value}` };
  }
  if (typeof value === "string" && !value.isWellFormed()) {
    return { $utf16: value.split("").map((unit) => unit.charCodeAt(0)) };
  }
  if (Object(value) !== value) return value;
  if (isProxy(value)) return { $proxy: String(value) };
  if (bus.isSymbol(value)) return { $symbol: value.name };
  if (value instanceof bus.RubyClass) return { $class: value.name };
  if (value instanceof Error) return { $error: [value.name, value.message, ...fieldsOf(value)] };
  if (Array.isArray(value)) return value.map(toData);
  if (value instanceof Set) return { $set: Array.from(value, toData) };
  if (value instanceof RegExp) return { $regexp: [toData(value.source), value.flags] };
  if (value instanceof URL) return { $url: value.href };
  if (value instanceof Date && Number.isNaN(value.getTime())) return { $date: "invalid" };
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  if (value instanceof Uint8Array || value instanceof DataView) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
  if (ArrayBuffer.isView(value)) return { [`$${kind}`]: [...value as Int8Array] };
  if (isStream(value) || value instanceof WritableStream) return { $stream: kind };
  if (value instanceof AbortSignal) return { $signal: { aborted: value.aborted } };
  if (!(value instanceof Map)) return value;
  const hasSymbolKeys = [...value.keys()].every(bus.isSymbol);
  return new Map(
    Array.from(value, ([key, item]) => [hasSymbolKeys ? `${key}` : toData(key), toData(item)]),
  );
}

function isStream(value: unknown): boolean {
  return Symbol.asyncIterator in Object(value);
}

/** The fields that came with an error, as one map, if there are any. */
function fieldsOf(error: Error): unknown[] {
  const fields = Object.entries(error).filter(([key, item]) =>
    item !== undefined && key !== "name" && key !== "raw"
  );
  return fields.length > 0 ? [toData(new Map(fields))] : [];
}

/** A result as a line of JSON. A method that returns nothing gives `null`, whatever the server. */
export function resultText(value: unknown): string {
  return `${toJson(pack(toData(value ?? null)))}\n`;
}
