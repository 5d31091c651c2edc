/** `call`: one call to an RPC server or a bus object, with JSON for its arguments and result. */

import * as bus from "../bus/mod.ts";
import type { CodecOptions } from "../codec/mod.ts";
import * as rpc from "../rpc/mod.ts";
import { type Arguments, type Command, CommandError, wholeNumber } from "./arguments.ts";
import { parse, resultText } from "./call_values.ts";
import { credentialsOf, TLS_FILES, tlsOf } from "./dial_options.ts";
import { complain, print } from "./io.ts";

const codec: CodecOptions = { invalidUtf8: "bytes", timestamps: "exact", maps: "map" };

const show = (value: unknown) => print(resultText(value));

const BUS_OPTIONS = ["keywords", "credentials", "metadata", "each"];

async function run(args: Arguments): Promise<void> {
  const { words: [, , ...rest], flags, values } = args;
  const isBus = values.has("object");
  const misplaced = (isBus ? ["notify"] : BUS_OPTIONS)
    .find((name) => flags.has(name) || values.has(name));
  if (misplaced) {
    throw new CommandError(`Cannot use --${misplaced} ${isBus ? "with" : "without"} --object`);
  }
  const params = rest.map((word) => parse(word, isBus));
  const timeout = wholeNumber(args, "timeout", 30_000);
  // Whatever ends the connection also fails the call, and is shown then.
  const options = { timeout, tls: await tlsOf(args), codec, onError(): void {} };
  await (isBus ? callBus : callRpc)(args, params, options);
}

type Options = rpc.ConnectOptions & bus.ConnectOptions;

async function callRpc(
  { words, flags }: Arguments,
  params: unknown[],
  options: Options,
): Promise<void> {
  const [address, method] = words as [string, string];
  const session = await rpc.connect(address, options);
  try {
    if (flags.has("notify")) session.notify(method, ...params);
    else await show(await session.call(method, ...params));
  } catch (error) {
    // The session quotes the bytes that it could not read.
    const saysBus = /packbus\.greeting|server speaks the bus/;
    if (!(error instanceof rpc.TransportError && saysBus.test(error.message))) throw error;
    const advice = "add --object NAME, which for expose() is main";
    throw new CommandError(`${session.remoteAddress} is a bus: ${advice}`);
  } finally {
    await session.close();
  }
}

async function callBus(args: Arguments, params: unknown[], options: Options): Promise<void> {
  const [address, method] = args.words as [string, string];
  const keywords = objectOption(args, "keywords");
  if (keywords !== undefined) params.push(bus.keywords(keywords));
  const metadata = objectOption(args, "metadata") as Record<string, string> | undefined;
  if (Object.values(metadata ?? {}).some((value) => typeof value !== "string")) {
    throw new CommandError("Give --metadata a JSON object of strings");
  }
  const credentials = await credentialsOf(args);
  const connection = await bus.connect(address, { ...options, credentials });
  try {
    const object = connection.with({ metadata }).get(args.values.get("object")!);
    const call = object[method]?.(...params);
    if (!(call instanceof Promise)) throw new CommandError(`Cannot call ${method} through a proxy`);
    if (args.flags.has("each")) {
      for await (const item of call) await show(item);
      return;
    }
    const result = await call;
    await show(result);
    if (Symbol.asyncIterator in Object(result)) {
      complain("packbus: add --each to print its items\n");
    }
  } finally {
    await connection.close();
  }
}

function objectOption({ values }: Arguments, name: string): object | undefined {
  if (!values.has(name)) return undefined;
  const value = Object(parse(values.get(name)!, true));
  if (value instanceof Map) return Object.fromEntries(value);
  if (Object.getPrototypeOf(value) === Object.prototype) return value;
  throw new CommandError(`Give --${name} a JSON object`);
}

export const call: Command = {
  synopsis: "call [OPTION...] ADDRESS METHOD [ARG...]",
  words: [2, Infinity],
  flags: ["notify", "each"],
  values: ["object", "keywords", "credentials", "metadata", "timeout", ...TLS_FILES],
  run,
};
