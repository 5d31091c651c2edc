/** kawanet/msgpack-test-suite (MIT, Yusuke Kawasaki), read from beside the repository. */

import { assert, assertEquals } from "@std/assert";
import { existsSync } from "node:fs";
import { Ext, pack, Timestamp, unpack } from "../../codec/mod.ts";
import { fromHex, toHex } from "../support/hex.ts";
import { repoPath } from "../support/processes.ts";

const path = Deno.env.get("MSGPACK_TEST_SUITE") ??
  repoPath("../shared/vectors/msgpack-test-suite.json");
const ignore = !existsSync(path);
if (ignore) console.log("Skipping msgpack-test-suite: set MSGPACK_TEST_SUITE to its JSON file");

type Case = {
  msgpack: string[];
  binary?: string;
  bignum?: string;
  timestamp?: [number, number];
  ext?: [number, string];
};

function valueOf({ msgpack: _, ...entry }: Case): unknown {
  if (entry.binary !== undefined) return fromHex(entry.binary);
  if (entry.timestamp) return new Timestamp(...entry.timestamp);
  if (entry.ext) return new Ext(entry.ext[0], fromHex(entry.ext[1]));
  if (entry.bignum) {
    return Number.isSafeInteger(+entry.bignum) ? +entry.bignum : BigInt(entry.bignum);
  }
  return Object.values(entry)[0];
}

Deno.test("every encoding of msgpack-test-suite", { ignore }, () => {
  let encodings = 0;
  for (const entry of Object.values<Case[]>(JSON.parse(Deno.readTextFileSync(path))).flat()) {
    const value = valueOf(entry);
    const known = entry.msgpack.map((hex) => hex.replaceAll("-", ""));
    assert(known.includes(toHex(pack(value))), `${Deno.inspect(value)} packed as unknown bytes`);
    for (const hex of known) assertEquals(unpack(fromHex(hex), { timestamps: "exact" }), value);
    encodings += known.length;
  }
  assertEquals(encodings, 233);
});
