/** `call`: one call to an RPC server or a bus object, with JSON for its arguments and result. */

import * as bus from "../bus/mod.ts";
import { type CodecOptions, pack } from "../codec/mod.ts";
import * as rpc from "../rpc/mod.ts";
import { type Arguments, type Command, CommandError, wholeNumber } from "./arguments.ts";
import { print, textOf } from "./io.ts";
import { JsonParser } from "./json_parser.ts";
import { toJson } from "./json_writer.ts";
import { Entries, RawStr } from "./tags.ts";
import { messageOf } from "./text.ts";

const codec: CodecOptions = { invalidUtf8: "bytes", timestamps: "exact", maps: "map" };

/** JSON, or else a string. What only starts like JSON is more likely a mistake than a string. */
function parse(word: string, onBus: boolean): unknown {
  const parser = new JsonParser(word, true);
  try {
    const value = parser.next();
    if (parser.hasMore) throw new Error("more follows the value");
    return toValue(value, onBus);
  } catch (error) {
    if (!/^(\s*["[{]|-?[1-9]\d*$)/.test(word)) return word;
    throw new CommandError(`Cannot use the argument ${word}: ${messageOf(error)}`);
  }
}

function toValue(value: unknown, onBus: boolean): unknown {
  const convert = (item: unknown) => toValue(item, onBus);
  if (value instanceof RawStr) throw new Error("a call cannot hold $str");
  if (Array.isArray(value)) return value.map(convert);
  if (!(value instanceof Entries)) return value;
  const map = new Map(value.list.map(([key, item]) => [convert(key), convert(item)]));
  if (map.size < value.list.length) throw new Error("a key comes twice");
  return onBus && map.size === 1 && map.has("$symbol")
    ? bus.symbol(map.get("$symbol") as string)
    : map;
}

/** Puts tags in the place of what only the bus has. */
function toData(value: unknown): unknown {
  if (bus.isSymbol(value)) return { $symbol: value.name };
  if (value instanceof bus.RubyClass) return { $class: value.name };
  if (typeof value === "function") return { $proxy: String(value) };
  if (value instanceof Error) return { $error: [value.name, value.message] };
  if (Array.isArray(value)) return value.map(toData);
  if (!(value instanceof Map)) return value;
  const hasSymbolKeys = [...value.keys()].every(bus.isSymbol);
  return new Map(
    Array.from(value, ([key, item]) => [hasSymbolKeys ? `${key}` : toData(key), toData(item)]),
  );
}

function show(value: unknown): Promise<void> {
  return print(`${toJson(pack(toData(value)))}\n`);
}

async function run(args: Arguments): Promise<void> {
  const { words: [address, method, ...rest], flags, values } = args;
  const object = values.get("object");
  const misplaced = (object === undefined ? ["keywords", "each"] : ["notify"])
    .find((name) => flags.has(name) || values.has(name));
  if (misplaced) {
    throw new CommandError(`Cannot use --${misplaced} ${object ? "with" : "without"} --object`);
  }
  const params = rest.map((word) => parse(word, object !== undefined));
  const tls = { ca: values.has("ca") ? await textOf(values.get("ca")!) : undefined };
  // Whatever ends the connection also fails the call, and is shown then.
  const options = { timeout: wholeNumber(args, "timeout", 30_000), tls, codec, onError(): void {} };
  if (object === undefined) {
    const session = await rpc.connect(address!, options);
    try {
      if (flags.has("notify")) session.notify(method!, ...params);
      else await show(await session.call(method!, ...params));
    } finally {
      await session.close();
    }
    return;
  }
  if (values.has("keywords")) {
    const keywords = parse(values.get("keywords")!, true);
    if (!(keywords instanceof Map)) throw new CommandError("Give --keywords a JSON object");
    params.push(bus.keywords(Object.fromEntries(keywords)));
  }
  const connection = await bus.connect(address!, options);
  try {
    const call = connection.get(object)[method!]?.(...params);
    if (!(call instanceof Promise)) throw new CommandError(`Cannot call ${method} through a proxy`);
    if (!flags.has("each")) await show(await call);
    else for await (const item of call) await show(item);
  } finally {
    await connection.close();
  }
}

export const call: Command = {
  synopsis: "call [OPTION...] ADDRESS METHOD [ARG...]",
  words: [2, Infinity],
  flags: ["notify", "each"],
  values: ["object", "keywords", "timeout", "ca"],
  run,
};
