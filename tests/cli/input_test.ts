/** What `unpack` and `pack` make of input that is encoded, mistaken for another, or large. */

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { concat } from "@std/bytes";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { toJson } from "../../cli/json_writer.ts";
import { Ext, pack, Packer } from "../../codec/mod.ts";
import { fromHex, toHex } from "../support/hex.ts";
import { denoScript, run, tempDir } from "../support/processes.ts";

type Bytes = string | Uint8Array;

const command = (args: string[], ...flags: string[]) =>
  denoScript("cli.ts", args, ["--allow-read", ...flags]);
const cli = (args: string[], input: Bytes = "") => run(command(args), { input });

Deno.test("unpack reads gzip, hex and base64, and pack reads gzip", async () => {
  const bytes = fromHex("92 a1 61 cc ff");
  const long = Buffer.from(pack(Array.from({ length: 30_000 }, (_, index) => index)));
  const table: [string[], Bytes, string][] = [
    [[], "", ""],
    [[], concat([gzipSync(bytes), gzipSync(bytes)]), '["a",255]\n'.repeat(2)],
    [[], fromHex(`1f 8b ${"08 01".repeat(11)}`), `31\n{"$map":[${Array(11).fill("[8,1]")}]}\n`],
    [
      ["--hex"],
      "\ufeff92A161\r\nCC ff\n[0x92, 0xa1,0x61,0xCC,0xff, 0x1]\n92:a1:61:cc:ff '\\x92\\xa1\\x61\\xcc\\xff'",
      '["a",255]\n["a",255]\n1\n["a",255]\n["a",255]\n',
    ],
    [["--hex"], long.toString("hex"), `${toJson(long)}\n`],
    [["--hex"], long.toString("hex").replace(/..(?=.)/g, "$&:"), `${toJson(long)}\n`],
    [["--base64"], Buffer.from("kqFh\r\nzP8=\nkqFhzP8", "utf16le"), '["a",255]\n'.repeat(2)],
    [["--base64"], gzipSync(long).toString("base64url"), `${toJson(long)}\n`],
  ];
  for (const [flags, input, expected] of table) {
    const { code, stdout, stderr } = await cli(["unpack", ...flags], input);
    assertEquals([code, stderr, stdout], [0, "", expected]);
  }
  assertEquals((await cli(["pack"], gzipSync('["a",255]'))).bytes, bytes);
});

Deno.test("damaged gzip, hex and base64 are refused with their cause", async () => {
  const table: [string[], Bytes, string][] = [
    [[], gzipSync(pack("abc")).subarray(0, 14), "Cannot read the gzip data"],
    [["--hex"], "01\n00000000: 92a1", 'hex at line 2: "00000000:" is not pairs'],
    [["--hex"], "1 2", '"1" is not pairs'],
    [["--base64"], "AQ==\nA!", 'base64 at line 2: it cannot hold "!"'],
    [["--base64"], "AQIDB", "a character is missing"],
  ];
  for (const [flags, input, text] of table) {
    const { code, stderr } = await cli(["unpack", ...flags], input);
    assertEquals(code, 1, text);
    assertStringIncludes(stderr, text);
  }
});

Deno.test("a likely mix-up gets a hint on standard error", async () => {
  const table: [string, Bytes, string][] = [
    ["unpack", '{"a": 1}\n', "JSON"],
    ["unpack", Buffer.from('\ufeff["é"]', "utf16le"), "JSON"],
    ["unpack", "81a16101\n", "hex: add --hex"],
    ["unpack", "gaFhAQ==\n", "base64: add --base64"],
    ["unpack", fromHex("d4 72 40 91 a1 61 01"), "msgpackr's records"],
    ["unpack", fromHex("28 b5 2f fd 04 58"), "Zstandard"],
    ["pack", pack({ a: 1 }), "MessagePack, so it is packed already"],
    ["pack", pack(Array(20).fill(0)), "MessagePack, so it is packed already"],
    ["pack", pack(Array(100_000).fill("text")), "MessagePack, so it is packed already"],
  ];
  for (const [name, input, hint] of table) {
    assertStringIncludes((await cli([name], input)).stderr, `the input looks like ${hint}`);
  }
  assertEquals((await cli(["unpack"], pack("some text, ".repeat(15)))).stderr, "");
});

Deno.test("a $timestamp may have an offset, and must have a zone", async () => {
  const times = ["14:00:00.5+02:00", "06:30:00.500-0530", "13:00:00,5+01", "12:00:00.5z"];
  const { bytes } = await cli(
    ["pack"],
    times.map((time) => `{"$timestamp":"2026-01-31T${time}"}`).join(""),
  );
  assertEquals(toHex(bytes), toHex(pack(new Date("2026-01-31T12:00:00.5Z"))).repeat(4));
  for (const [time, text] of [["01-31 12:00", "needs a zone"], ["02-30T12:00:00Z", "time like"]]) {
    assertStringIncludes((await cli(["pack"], `{"$timestamp":"2026-${time}"}`)).stderr, text!);
  }
});

Deno.test("the annotated view shows the text in bytes", async () => {
  const input = fromHex("c4 05 3a77c3a971  c4 02 00ff  a4 636166e9  c4 04 6162631b");
  const { stdout } = await cli(["unpack", "--annotate"], input);
  assertEquals(stdout.split("\n").map((line) => line.slice(40)), [
    '{"$bin":"3a77c3a971"}  ":wéq"',
    '{"$bin":"00ff"}',
    '{"$str":"636166e9"}  "caf\ufffd"',
    '{"$bin":"6162631b"}  "abc\\u001b"',
    "",
  ]);
});

Deno.test("large values of every kind give the JSON that small ones would, and come back", async () => {
  const rows = Array.from({ length: 40_000 }, (_, id) => ({ id, name: `é${id}`, share: id + 0.5 }));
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

Deno.test("one large array needs no large heap", async () => {
  const rows = Array(400_000).fill({ id: 1, tags: ["a"] });
  const small = (args: string[], input: Bytes) =>
    run(command(args, "--v8-flags=--max-old-space-size=48"), { input });
  const [bytes, json] = [pack(rows), `${JSON.stringify(rows)}\n`];
  assert((await small(["unpack"], bytes)).stdout === json);
  assert(Buffer.from(bytes).equals((await small(["pack"], json)).bytes));
  const { stdout } = await small(["unpack", "--annotate"], pack(Array(1_000_000).fill(1)));
  assert(stdout.endsWith(`${"1000004  01".padEnd(41)}1\n`), stdout.slice(-100));
});
