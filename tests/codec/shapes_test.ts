import { assert, assertEquals, assertThrows } from "@std/assert";
import { pack, PackError, unpack, UnpackError } from "../../codec/mod.ts";
import { denoScript, output } from "../support/processes.ts";
import { seeded } from "../support/random.ts";

/** Often enough for the shape to be compiled. */
function heat(value: unknown): void {
  for (let round = 0; round < 60; round++) assertEquals(unpack(pack(value)), value);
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

Deno.test("a hidden toMsgpack is honoured before and after its object's shape is compiled", () => {
  const secret = () => ({ user: "a", password: "b" });
  const masked = Object.defineProperty(secret(), "toMsgpack", { value: () => "masked" });
  assertEquals(unpack(pack(masked)), "masked");
  heat(secret());
  assertEquals(unpack(pack(masked)), "masked");
});

Deno.test("ever-new keys and shapes neither leak nor compile without bound", async () => {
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
