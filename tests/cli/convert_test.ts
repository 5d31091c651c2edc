import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { concat } from "@std/bytes";
import { Buffer } from "node:buffer";
import { pack } from "../../codec/mod.ts";
import { values } from "../support/arbitraries.ts";
import { fc } from "../support/fast_check.ts";
import { fromHex, toHex } from "../support/hex.ts";
import { denoScript, run, start, tempDir } from "../support/processes.ts";
import { cli } from "./in_process.ts";

const command = (args: string[]) => denoScript("cli.ts", args, ["--allow-read"]);

Deno.test("unpack loses nothing, and pack reverses it", async () => {
  const table = [
    ["cf0020000000000001", "9007199254740993"],
    ["cb3ff0000000000000", "1.0"],
    ["cb8000000000000000", "-0.0"],
    ["cb444b1ae4d6e2ef50", "1e+21"],
    ["cb7ff8000000000000", '{"$float64":"NaN"}'],
    ["ca3dcccccd", '{"$float32":0.10000000149011612}'],
    ["c40200ff", '{"$bin":"00ff"}'],
    ["a2c0af", '{"$str":"c0af"}'],
    ["d40507", '{"$ext":[5,"07"]}'],
    ["d7ff0000000400000001", '{"$timestamp":"1970-01-01T00:00:01.000000001Z"}'],
    ["d6ff0000000a", '{"$timestamp":"1970-01-01T00:00:10Z"}'],
    ["d7ff0000000000000001", '{"$ext":[-1,"0000000000000001"]}'],
    ["82a16201a13102", '{"b":1,"1":2}'],
    ["8201c0a161c3", '{"$map":[[1,null],["a",true]]}'],
    ["82a16101a16102", '{"$map":[["a",1],["a",2]]}'],
    ["81a42462696e01", '{"$map":[["$bin",1]]}'],
    ["a41bc29b7f", '"\\u001b\\u009b\\u007f"'],
  ];
  const hex = table.map(([hex]) => hex).join("");
  const { stdout } = await cli(["unpack"], fromHex(hex));
  assertEquals(stdout.split("\n"), [...table.map(([, json]) => json), ""]);
  assertEquals(toHex((await cli(["pack"], stdout)).bytes), hex);
});

Deno.test("random values pass through both, from a file", async () => {
  using dir = tempDir();
  const bytes = concat((await fc.sample(values, { numRuns: 1500 })).map((value) => pack(value)));
  Deno.writeFileSync(`${dir.path}/in`, bytes);
  assertEquals(
    (await cli(["pack", "-"], (await cli(["unpack", `${dir.path}/in`])).stdout)).bytes,
    bytes,
  );
});

Deno.test("a bad file gives what came before, then the offset and the cause", async () => {
  for (
    const [hex, text] of [["0102c1", "offset 2: byte 0xc1"], [
      "01029201",
      "offset 4: the data is truncated",
    ]]
  ) {
    const { code, stdout, stderr } = await cli(["unpack"], fromHex(hex!));
    assertEquals([code, stdout, stderr.split("\n").length], [1, "1\n2\n", 2]);
    assertStringIncludes(stderr, text!);
  }
});

Deno.test("the annotated view shows offsets and bytes, up to a fault", async () => {
  const { code, stdout } = await cli(
    ["unpack", "--annotate"],
    fromHex("01 82 a161 91c3 aa30313233343536373839 c1"),
  );
  assertEquals([code, ...stdout.split("\n")], [
    1,
    "       0  01                            1",
    "       1  82                            map of 2",
    '       2  a1 61                           "a"',
    "       4  91                              array of 1",
    "       5  c3                                true",
    '       6  aa 30 31 32 33 34 35 36 37 …    "0123456789"',
    "",
  ]);
});

Deno.test("pack takes text as people save it", async () => {
  const text = '{\r\n  "é": [1, 2.5]\r\n}\r\n\r\n18446744073709551615\r\n"😀"';
  const expected = concat([pack({ é: [1, 2.5] }), pack(2n ** 64n - 1n), pack("😀")]);
  const inputs = [text, `\ufeff${text}`].flatMap((each) => [
    Buffer.from(each),
    Buffer.from(each, "utf16le"),
    Buffer.from(each, "utf16le").swap16(),
  ]);
  for (const input of inputs) assertEquals((await cli(["pack"], input)).bytes, expected);
  const long = Array.from({ length: 40_000 }, (_, index) => ({ index }));
  assertEquals((await cli(["pack"], JSON.stringify(long, null, 1))).bytes, pack(long));
  assertEquals((await cli(["pack", "--plain"], '{"$bin":1}')).bytes, pack({ $bin: 1 }));
});

Deno.test("pack names the line and the cause of what it cannot keep", async () => {
  const table: [string | Uint8Array, string][] = [
    ['1\n{"a":}', 'line 2, column 6: expected a value, found "}"'],
    ["1\n[1,\n", "the end of the input"],
    ["1\n[1,\n]", "no comma after the last"],
    ["1\n[NaN]", '{"$float64":"NaN"}'],
    ["1\n// note", "no comments"],
    ["1\n1 000", "expected the end of the line"],
    ["1\n18446744073709551616", "64 bits"],
    ["1\n1e999", "range of a float"],
    ['1\n{"a":1,"a":2}', "comes twice"],
    ['1\n"\\ud83d"', "surrogate"],
    ['1\n{"$bin":"x"}', "$bin is a tag"],
    [`1\n${"[".repeat(513)}${"]".repeat(513)}`, "deeper than 512"],
    [Buffer.from('1\n"é"\n', "latin1"), "line 2: it is not valid UTF-8"],
  ];
  for (const [input, text] of table) {
    const { code, bytes, stderr } = await cli(["pack"], input);
    assertEquals([code, toHex(bytes)], [1, "01"], text);
    assertStringIncludes(stderr, text);
  }
});

Deno.test("a process needs no permission for its standard streams, and one for a file", async () => {
  using dir = tempDir();
  const { bytes } = await run(denoScript("cli.ts", ["pack"], []), { input: '["é",255]' });
  Deno.writeFileSync(`${dir.path}/in`, bytes);
  assertEquals((await run(command(["unpack", `${dir.path}/in`]))).stdout, '["é",255]\n');
});

Deno.test("lines are converted as they arrive", async () => {
  await using process = start(command(["unpack"]));
  await process.tell("");
  assertEquals(await process.line(), "10");
});

Deno.test("usage, missing files and closed pipes are handled without a stack", async () => {
  const table: [string[], number, string][] = [
    [[], 2, "Give a command"],
    [["frob"], 2, 'no command "frob"'],
    [["unpack", "--frob"], 2, "no option"],
    [["unpack", "a", "b"], 2, "Usage: packbus unpack"],
    [["unpack", "no-such-file"], 1, 'Cannot read "no-such-file"'],
  ];
  for (const [args, expected, text] of table) {
    const { code, stderr } = await cli(args);
    assertEquals([code, stderr.split("\n").length], [expected, 2], stderr);
    assertStringIncludes(stderr, text);
  }
  const denied = await run(command(["call", "tcp://:1", "f"]));
  assertEquals([denied.code, denied.stderr.split("\n").length], [3, 2], denied.stderr);
  assertStringIncludes(denied.stderr, "--allow-net");
  assert((await cli(["pack", "--help"])).stdout.startsWith("Usage: packbus"));
  const piped = await run([
    "bash",
    "-c",
    'set -o pipefail; "$@" | head -n 1',
    "-",
    ...command(["unpack"]),
  ], { input: new Uint8Array(1 << 20) });
  assertEquals([piped.code, piped.stdout, piped.stderr], [0, "0\n", ""]);
});
