import { assert, assertEquals, assertThrows } from "@std/assert";
import { pack, PackError, unpack, UnpackError, type UnpackOptions } from "../../codec/mod.ts";
import { fromHex } from "../support/hex.ts";
import { denoScript, output } from "../support/processes.ts";
import { seeded } from "../support/random.ts";
import { slow } from "../support/test_kinds.ts";
import { warmUp } from "../support/warm.ts";

warmUp();

/** Often enough for the shape to be compiled. */
function heat(value: unknown): void {
  for (let round = 0; round < 300; round++) assertEquals(unpack(pack(value)), value);
}

Deno.test("no key becomes code", () => {
  const attack = "globalThis.attacked=1";
  const keys = [
    `"+(${attack})+"`,
    `'+(${attack})+'`,
    `\${${attack}}`,
    `":${attack},"`,
    "\\",
    "\u2028\n",
    "*/",
    "</script>",
    "\0",
    "1",
  ];
  heat(Object.fromEntries(keys.map((key, index) => [key, index])));
  assert(!("attacked" in globalThis));
});

Deno.test("shapes that differ in any one byte or key stay apart", () => {
  const random = seeded(2);
  const names = [
    "a",
    "ab",
    "ac",
    "abc",
    "long_name_1_of_many",
    "long_name_2_of_many",
    "ключ",
    "x".repeat(40),
  ];
  for (let round = 0; round < 5000; round++) {
    const value = { first: round, [names[random(8)]!]: "a", [names[random(8)]!]: [round] };
    const bytes = pack(value);
    assertEquals(bytes, pack(value, { compile: false }));
    assertEquals(Object.entries(unpack(bytes) as object), Object.entries(value));
  }
});

Deno.test("a compiled shape still reports every fault", () => {
  const value = { one: 1, second: "two", third: [3] };
  heat(value);
  assertEquals(
    assertThrows(() => pack({ ...value, third: [new Set()] }), PackError).path,
    ".third[0]",
  );
  assertThrows(() => pack(Object.assign(Object.create({ lost: 1 }), value)), PackError);
  const bytes = pack(value);
  for (let size = 0; size < bytes.length; size++) {
    assertThrows(() => unpack(bytes.subarray(0, size)), UnpackError, "truncated");
  }
  const mixed = new Map<unknown, unknown>([["one", 1], ["second", "two"], [3, 3]]);
  assertEquals(unpack(pack(mixed)), mixed);
});

Deno.test("an instance with the keys of a compiled shape is still no plain object", () => {
  class Point {
    x = 1;
    y = 2;
  }
  heat({ x: 1, y: 2 });
  assertThrows(() => pack(new Point()), PackError, "Point");
  assertThrows(() => pack(new Point(), { omitUndefined: true }), PackError, "Point");
  assertEquals(unpack(pack(Object.assign(new Date(5), new Point()))), new Date(5));
  assertEquals(unpack(pack(Object.assign(Object.create(null), new Point()))), { x: 1, y: 2 });
  assertThrows(() => pack([{ x: 1, y: 2 }], { maxDepth: 1 }), PackError, "maxDepth");
  assertEquals(unpack(pack([new Date(5)], { maxDepth: 1 })), [new Date(5)]);
});

Deno.test("a hidden toMsgpack is honoured before and after its object's shape is compiled", () => {
  const secret = () => ({ user: "a", password: "b" });
  const masked = Object.defineProperty(secret(), "toMsgpack", { value: () => "masked" });
  assertEquals(unpack(pack(masked)), "masked");
  heat(secret());
  assertEquals(unpack(pack(masked)), "masked");
});

slow.test("ever-new keys and shapes neither leak nor compile without bound", async () => {
  const flags = ["--v8-flags=--expose-gc"];
  const report = JSON.parse(await output(denoScript("tests/fixtures/new_keys.ts", [], flags)));
  assert(report.grownBytes < 16 << 20, `the heap grew by ${report.grownBytes}`);
  assert(report.bytesEach < 600, `an object with an integer key takes ${report.bytesEach} bytes`);
  assertEquals(report.rareCompiles, 0);
  assert(report.compiles > 0 && report.compiles < report.shapes / 5, JSON.stringify(report));
});

Deno.test("the codec works with no code generation and no Buffer", async () => {
  const flags = ["--v8-flags=--disallow-code-generation-from-strings"];
  assertEquals(
    await output(denoScript("tests/fixtures/bare_runtime.ts", [], flags)),
    "EvalError 200\n",
  );
});

Deno.test("a shape that only an option lets pass is never shared with a stricter reader", () => {
  const table: [string, UnpackOptions, object, string][] = [
    ["82 a3647570 01 a3647570 02", { duplicateKeys: "last" }, { dup: 2 }, "twice"],
    ["82 a3626164 01 a261ff 02", { invalidUtf8: "replace" }, { bad: 1, "a\ufffd": 2 }, "UTF-8"],
  ];
  for (const [hex, options, value, text] of table) {
    for (let round = 0; round < 300; round++) assertEquals(unpack(fromHex(hex), options), value);
    assertThrows(() => unpack(fromHex(hex)), UnpackError, text);
  }
  const mixed = fromHex("83 a36d6978 01 c40162 02 07 03");
  for (let round = 0; round < 300; round++) unpack(mixed, { maps: "object", binKeys: "string" });
  assertEquals([...(unpack(mixed) as Map<unknown, number>).keys()], [
    "mix",
    Uint8Array.of(0x62),
    7,
  ]);
});

Deno.test("a repeated key is found where a compiled shape gives up", () => {
  heat({ left: 1, mid: 2, right: 3 });
  const bytes = fromHex("83 a46c656674 01 a36d6964 02 a46c656674 03");
  assertEquals(assertThrows(() => unpack(bytes), UnpackError, '"left" twice').offset, 12);
});

Deno.test("no key reaches a setter of Object.prototype", () => {
  const set = () => assert(false, "the setter ran");
  Object.defineProperty(Object.prototype, "trap", { set, configurable: true });
  try {
    const filler = (length: number) => Array.from({ length }, (_, at) => [`key ${at}`, at]);
    for (const size of [0, 200]) heat(Object.fromEntries([...filler(size), ["trap", 1]]));
  } finally {
    Reflect.deleteProperty(Object.prototype, "trap");
  }
});
