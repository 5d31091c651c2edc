/** The options by which `call` and `top` reach a `tls://` address. */

import type { TlsOptions } from "../rpc/mod.ts";
import { type Arguments, CommandError } from "./arguments.ts";
import { chunksOf } from "./io.ts";
import { quote } from "./text.ts";
import { decodeText, EncodingError } from "./text_input.ts";

export const TLS_FILES = ["ca", "cert", "key"] as const;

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
    let text = "";
    try {
      for await (const piece of decodeText(chunksOf(path))) text += piece;
    } catch (error) {
      if (!(error instanceof EncodingError)) throw error;
    }
    if (!text.includes("-----BEGIN ")) {
      throw new Error(`Cannot use --${name} ${quote(path, 200)}: give a PEM file, which is text`);
    }
    tls[name] = text.replace(/\r\n?/g, "\n");
  }
  return tls;
}
