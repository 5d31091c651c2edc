/** `unpack` and `pack` on values too large to be held whole. */

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { concat } from "@std/bytes";
import { Buffer } from "node:buffer";
import { toJson } from "../../cli/json_writer.ts";
import { Ext, pack, Packer } from "../../codec/mod.ts";
import { toHex } from "../support/hex.ts";
import { denoScript, run, tempDir } from "../support/processes.ts";
import { slow } from "../support/test_kinds.ts";
import { cli } from "./in_process.ts";

slow.test("large values of every kind give the JSON that small ones would, and come back", async () => {
  const rows = Array.from(
    { length: 40_000 },
    (_, id) => ({ id, name: `é${id}`, share: id + 0.5 }),
  );
  const byName = rows.map((row) => [row.name, row.id] as const);
  const repeated = new Packer().writeMapHeader(byName.length + 1);
  for (const [key, value] of [...byName, byName[0]!]) repeated.write(key).write(value);
  const blob = new Uint8Array(400_000).map((_, at) => at);
  const messages = [
    ...[
      rows,
      { before: 1, rows: [[], rows], after: {} },
      { rows, $map: rows },
      new Map<unknown, unknown>([["rows", rows], [1, 2]]),
      new Map(byName),
      new Map(rows.map((row) => [row.id, row])),
      { $bin: rows },
      ['é😀\n"'.repeat(100_000), blob, new Ext(-5, blob)],
    ].map((value) => pack(value)),
    repeated.toBytes(),
    pack(blob, { compatibility: true }),
  ];
  const bytes = concat(messages);
  const json = messages.map((message) => `${toJson(message)}\n`).join("");
  using dir = tempDir();
  Deno.writeFileSync(`${dir.path}/in`, bytes);
  assert((await cli(["unpack"], bytes)).stdout === json, "from a pipe");
  assert((await cli(["unpack", `${dir.path}/in`])).stdout === json, "from a file");
  assert(Buffer.from(bytes).equals((await cli(["pack"], json)).bytes), "packed again");
});

Deno.test("a fault inside a large value is found in its place", async () => {
  const bytes = pack({ rows: Array(400_000).fill(1) });
  const cut = await cli(["unpack"], bytes.subarray(0, -1));
  assert(cut.code === 1 && cut.stdout === `{"rows":[${Array(399_999).fill(1)}\n`);
  assertStringIncludes(cut.stderr, `offset ${bytes.length - 1}: the data is truncated`);
  const lines = Array.from({ length: 60_000 }, (_, index) => `"k${index}": 1,\r\n`).join("");
  const twice = await cli(["pack"], `1\r\n{${lines}  "k7": 2}`);
  assertEquals(toHex(twice.bytes), "01");
  assertStringIncludes(twice.stderr, 'line 60002, column 3: the key "k7" comes twice');
  assertStringIncludes((await cli(["unpack"], new Uint8Array(513).fill(0x91))).stderr, "512");
});

slow.test("one large array needs no large heap", async () => {
  const rows = Array(400_000).fill({ id: 1, tags: ["a"] });
  const small = (args: string[], input: string | Uint8Array) =>
    run(denoScript("cli.ts", args, ["--v8-flags=--max-old-space-size=48"]), { input });
  const [bytes, json] = [pack(rows), `${JSON.stringify(rows)}\n`];
  assert((await small(["unpack"], bytes)).stdout === json);
  assert(Buffer.from(bytes).equals((await small(["pack"], json)).bytes));
  const { stdout } = await small(["unpack", "--annotate"], pack(Array(1_000_000).fill(1)));
  assert(stdout.endsWith(`${"1000004  01".padEnd(41)}1\n`), stdout.slice(-100));
});
