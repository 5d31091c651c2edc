/** `call`: one call to an RPC server or a bus object, with JSON for its arguments and result. */

import * as bus from "../bus/mod.ts";
import type { CodecOptions } from "../codec/mod.ts";
import * as rpc from "../rpc/mod.ts";
import { type Arguments, type Command, CommandError, wholeNumber } from "./arguments.ts";
import { parse, resultText } from "./call_values.ts";
import { TLS_FILES, tlsOf } from "./dial_options.ts";
import { complain, print } from "./io.ts";

const codec: CodecOptions = { invalidUtf8: "bytes", timestamps: "exact", maps: "map" };

const show = (value: unknown) => print(resultText(value));

async function run(args: Arguments): Promise<void> {
  const { words: [address, method, ...rest], flags, values } = args;
  const object = values.get("object");
  const misplaced = (object === undefined ? ["keywords", "each"] : ["notify"])
    .find((name) => flags.has(name) || values.has(name));
  if (misplaced) {
    throw new CommandError(`Cannot use --${misplaced} ${object ? "with" : "without"} --object`);
  }
  const params = rest.map((word) => parse(word, object !== undefined));
  const tls = await tlsOf(args);
  // Whatever ends the connection also fails the call, and is shown then.
  const options = { timeout: wholeNumber(args, "timeout", 30_000), tls, codec, onError(): void {} };
  if (object === undefined) {
    const session = await rpc.connect(address!, options);
    try {
      if (flags.has("notify")) session.notify(method!, ...params);
      else await show(await session.call(method!, ...params));
    } catch (error) {
      // The session quotes the bytes that it could not read.
      if (!(error instanceof rpc.TransportError && /packbus\.greeting/.test(error.message))) {
        throw error;
      }
      const advice = "add --object NAME, which for expose() is main";
      throw new CommandError(`${session.remoteAddress} is a bus: ${advice}`);
    } finally {
      await session.close();
    }
    return;
  }
  if (values.has("keywords")) {
    const keywords = Object(parse(values.get("keywords")!, true));
    if (keywords instanceof Map) params.push(bus.keywords(Object.fromEntries(keywords)));
    else if (Object.getPrototypeOf(keywords) === Object.prototype) {
      params.push(bus.keywords(keywords));
    } else throw new CommandError("Give --keywords a JSON object");
  }
  const connection = await bus.connect(address!, options);
  try {
    const call = connection.get(object)[method!]?.(...params);
    if (!(call instanceof Promise)) throw new CommandError(`Cannot call ${method} through a proxy`);
    if (flags.has("each")) { for await (const item of call) await show(item); }
    else {
      const result = await call;
      await show(result);
      if (Symbol.asyncIterator in Object(result)) {
        complain("packbus: add --each to print its items\n");
      }
    }
  } finally {
    await connection.close();
  }
}

export const call: Command = {
  synopsis: "call [OPTION...] ADDRESS METHOD [ARG...]",
  words: [2, Infinity],
  flags: ["notify", "each"],
  values: ["object", "keywords", "timeout", ...TLS_FILES],
  run,
};
