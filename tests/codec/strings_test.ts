import { assertEquals, assertThrows } from "@std/assert";
import { concat } from "@std/bytes";
import { pack, Packer, unpack, UnpackError } from "../../codec/mod.ts";
import { fromHex } from "../support/hex.ts";
import { seeded } from "../support/random.ts";
import { warmUp } from "../support/warm.ts";

const LENGTHS = [...Array(70).keys(), 84, 85, 127, 128, 255, 256, 257, 513, 21_846, 65_535, 65_537];

function str(payload: Uint8Array): Uint8Array {
  const size = payload.length;
  const header = size < 32
    ? [0xa0 | size]
    : size < 256
    ? [0xd9, size]
    : size < 65_536
    ? [0xda, size >> 8, size]
    : [0xdb, 0, size >> 16, size >> 8, size];
  return concat([Uint8Array.from(header), payload]);
}

const tests: [name: string, run: () => void][] = [];
const test = (name: string, run: () => void) => tests.push([name, run]);

const utf8 = (text: string) => new TextEncoder().encode(text);

test("strings of every length and script match TextEncoder", () => {
  for (const length of LENGTHS) {
    for (
      const char of ["a", "é", "я", "語", "😀", "\ud83d", "\ude00", "\ufffd", "\ufeff", "\x1f"]
    ) {
      for (
        const text of [char.repeat(length), "a".repeat(length) + char, char + "a".repeat(length)]
      ) {
        assertEquals(pack(text), str(utf8(text)));
        assertEquals(unpack(pack(text)), text.toWellFormed());
      }
    }
  }
});

test("invalid UTF-8 meets the same policy at every length", () => {
  const faults = [
    "c0af",
    "80",
    "e080af",
    "eda080",
    "f08080af",
    "f4908080",
    "f888808080",
    "e2",
    "ff",
  ];
  for (const length of LENGTHS) {
    for (const fault of faults) {
      const payload = concat([utf8("a".repeat(length)), fromHex(fault)]);
      const bytes = str(payload);
      assertThrows(() => unpack(bytes), UnpackError, "invalidUtf8");
      assertEquals(unpack(bytes, { invalidUtf8: "bytes" }), payload);
      assertEquals(unpack(bytes, { invalidUtf8: "replace" }), new TextDecoder().decode(payload));
    }
  }
});

test("runs of strings, which are decoded together, each come out right", () => {
  const random = seeded(1);
  const pieces = ["word ", "слово ", "語", "😀", "\ufeff", "é"];
  for (let round = 0; round < 60; round++) {
    const extra = round % 3 === 0 ? ["\x1f", "\ufffd"] : [];
    const all = [...pieces, ...pieces, ...extra];
    const text = () => Array.from({ length: random(30) }, () => all[random(all.length)]).join("");
    const value = Array.from(
      { length: 100 },
      () => [text(), text(), { [text()]: text() }, random(1e6), utf8(text())][random(5)],
    );
    assertEquals(unpack(pack(value)), value);
  }
});

test("a character cut across two strings is invalid in both", () => {
  const whole = utf8("я".repeat(60));
  const halves = [whole.subarray(0, 61), whole.subarray(61)];
  const packer = new Packer().writeArrayHeader(3);
  for (const half of halves) packer.writeRaw(str(half));
  const bytes = packer.write("я".repeat(60)).toBytes();
  assertEquals(unpack(bytes, { invalidUtf8: "bytes" }), [...halves, "я".repeat(60)]);
});

test("a run of strings comes out right around a separator, a key or an invalid one", () => {
  const line = "слово ".repeat(8);
  for (const odd of ["\x1f", `${line}\x1f`, `\x1f\x1f${line}`, "", "key", line.repeat(3)]) {
    for (let place = 0; place < 6; place++) {
      const texts = Array.from({ length: 60 }, (_, at) => at % 7 === place ? odd : line + at);
      assertEquals(unpack(pack(texts)), texts);
    }
  }
  const invalid = utf8(line).subarray(1);
  const parts = Array.from({ length: 15 }, (_, at) => at === 9 ? invalid : utf8(line));
  assertEquals(
    unpack(concat([Uint8Array.of(0x9f), ...parts.map(str)]), { invalidUtf8: "bytes" }),
    parts.map((part) => part === invalid ? part : line),
  );
});

for (const [name, run] of tests) Deno.test(`in a fresh process, ${name}`, run);
for (const [name, run] of tests) Deno.test(name, () => (warmUp(), run()));
