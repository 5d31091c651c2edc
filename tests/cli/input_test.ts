/** What `unpack` and `pack` make of input that is compressed, encoded, or mistaken for another. */

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { concat } from "@std/bytes";
import { Buffer } from "node:buffer";
import { deflateSync, gzipSync } from "node:zlib";
import { toJson } from "../../cli/json_writer.ts";
import { Ext, pack } from "../../codec/mod.ts";
import { fromHex, toHex } from "../support/hex.ts";
import { seeded } from "../support/random.ts";
import { tempDir } from "../support/processes.ts";
import { cli } from "./in_process.ts";

type Bytes = string | Uint8Array;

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

/** Bytes that no compression shortens. */
function noise(length: number): Uint8Array {
  const random = seeded(1);
  return new Uint8Array(length).map(() => random(256));
}

Deno.test("zlib is inflated, at each level and of any size", async () => {
  const small = pack({ a: [1, "é"] });
  for (const level of [0, 1, 2, 6, 9]) {
    for (const pieceSize of [1, 100]) {
      const { code, stdout, stderr } = await cli(
        ["unpack"],
        deflateSync(small, { level }),
        pieceSize,
      );
      assertEquals([code, stdout, stderr], [0, '{"a":[1,"é"]}\n', ""]);
    }
  }
  using dir = tempDir();
  for (const large of [pack(noise(400_000)), pack("x".repeat(17 << 20))]) {
    Deno.writeFileSync(`${dir.path}/in`, deflateSync(large));
    assert((await cli(["unpack", `${dir.path}/in`])).stdout === `${toJson(large)}\n`);
  }
  assertEquals(
    (await cli(["unpack", "--base64"], deflateSync(pack(1)).toString("base64"))).stdout,
    "1\n",
  );
  assertEquals((await cli(["pack"], deflateSync('{"a":[1,"é"]}'))).bytes, small);
});

Deno.test("MessagePack that only begins as zlib does is read as it is", async () => {
  const random = seeded(2);
  const numbers = (length: number) => Array.from({ length }, () => random(128));
  const files = [
    [120],
    [120, 1],
    [120, 94, ...numbers(3000)],
    [120, Array(12).fill("abc"), { a: 1 }],
    [120, "text ".repeat(100)],
    ...Array.from({ length: 100 }, () => [120, numbers(12), ...numbers(random(20))]),
  ];
  for (const values of files) {
    const { code, stdout } = await cli(["unpack"], concat(values.map((value) => pack(value))), 7);
    assertEquals([code, stdout], [0, values.map((value) => `${JSON.stringify(value)}\n`).join("")]);
  }
});

Deno.test("damaged zlib is named, and nothing after its end is dropped", async () => {
  const [small, large] = [deflateSync(pack("abc")), deflateSync(pack(noise(400_000)))];
  const table: [Bytes, string][] = [
    [small.subarray(0, -3), "looks like zlib data that is damaged or cut short"],
    [large.subarray(0, -3), "Cannot read the zlib data: unexpected end"],
    [concat([large.subarray(0, -4), new Uint8Array(4)]), "Cannot read the zlib data: incorrect"],
    [concat([small, small]), `more follows its end at offset ${small.length}`],
    [concat([large, large]), `more follows its end at offset ${large.length}`],
  ];
  for (const [input, text] of table) {
    for (const pieceSize of [1 << 16, Math.ceil(input.length / 2)]) {
      const { code, stderr } = await cli(["unpack"], input, pieceSize);
      assertEquals(code, 1, text);
      assertStringIncludes(stderr, text);
    }
  }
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
    ["unpack", fromHex("c7 07 63 d200000001 1001"), "MessagePack-CSharp's LZ4"],
    ["unpack", fromHex("92 d4 62 01 c600000002 1001"), "MessagePack-CSharp's LZ4"],
    ["unpack", fromHex("93 c7 03 62 cc8001 c400 c400"), "MessagePack-CSharp's LZ4"],
    ["pack", pack({ a: 1 }), "MessagePack, so it is packed already"],
    ["pack", pack(Array(20).fill(0)), "MessagePack, so it is packed already"],
    ["pack", pack(Array(100_000).fill("text")), "MessagePack, so it is packed already"],
  ];
  for (const [name, input, hint] of table) {
    assertStringIncludes((await cli([name], input)).stderr, `the input looks like ${hint}`);
  }
  const own = [new Ext(98, Uint8Array.of(1)), new Ext(99, Uint8Array.of(1))];
  for (const value of ["some text, ".repeat(15), own, ...own]) {
    assertEquals((await cli(["unpack"], pack(value))).stderr, "");
  }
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
