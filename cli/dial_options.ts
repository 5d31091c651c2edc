/** The options by which `call` and `top` get in: certificates, and credentials. */

import type { TlsOptions } from "../rpc/mod.ts";
import { type Arguments, CommandError } from "./arguments.ts";
import { parse } from "./call_values.ts";
import { chunksOf } from "./io.ts";
import { quote } from "./text.ts";
import { decodeText, EncodingError } from "./text_input.ts";

export const TLS_FILES = ["ca", "cert", "key"] as const;

/** A file's content, if that is text. */
async function textIn(path: string): Promise<string | undefined> {
  let text = "";
  try {
    for await (const piece of decodeText(chunksOf(path))) text += piece;
    return text;
  } catch (error) {
    if (error instanceof EncodingError) return undefined;
    throw error;
  }
}

/** They may come from a file, since other users of a machine can see a command's arguments. */
export async function credentialsOf({ values }: Arguments): Promise<unknown> {
  const given = values.get("credentials");
  if (given === undefined) return undefined;
  const text = given.startsWith("@") ? (await textIn(given.slice(1)))?.trim() : given;
  try {
    if (text) return parse(text, false);
  } catch { /* Its message would quote the secret. */ }
  throw new CommandError("Cannot use --credentials: give JSON or a token, as text");
}

export async function tlsOf({ words: [address], values }: Arguments): Promise<TlsOptions> {
  if (values.has("cert") !== values.has("key")) {
    throw new CommandError("Give both --cert and --key");
  }
  if (values.has("cert") && !/^tls:/i.test(address!)) {
    throw new CommandError("Cannot use --cert without a tls:// address");
  }
  const tls: TlsOptions = {};
  for (const name of TLS_FILES.filter((name) => values.has(name))) {
    const path = values.get(name)!;
    const text = await textIn(path);
    if (!text?.includes("-----BEGIN ")) {
      throw new Error(`Cannot use --${name} ${quote(path, 200)}: give a PEM file, which is text`);
    }
    tls[name] = text.replace(/\r\n?/g, "\n");
  }
  return tls;
}
