import { assertEquals, assertThrows } from "@std/assert";
import { concat } from "@std/bytes";
import { pack, Packer, unpack, UnpackError } from "../../codec/mod.ts";
import { seeded } from "../support/random.ts";
import { warmUp } from "../support/warm.ts";

warmUp();

/** A str with a header of this many bytes, needed or not. */
function str(text: string, header: number): Uint8Array {
  const bytes = new TextEncoder().encode(text);
  const head = header === 1 ? [0xa0 | bytes.length] : header === 2 ? [0xd9] : [0xda, 0];
  return concat([Uint8Array.from(header === 1 ? head : [...head, bytes.length]), bytes]);
}

/** A map too large to be a shape, which ends with these packed keys. */
function dictionary(...keys: Uint8Array[]): Uint8Array {
  const packer = new Packer().writeMapHeader(200 + keys.length);
  for (let index = 0; index < 200; index++) packer.write(`filler ${index}`).write(0);
  for (const key of keys) packer.writeRaw(key).write(1);
  return packer.take();
}

Deno.test("a repeated key is found in every pair of its forms, cached or not", () => {
  for (const key of ["a", "abc", "abcd", "12345", "12345x", "ключ", "é", "__proto__"]) {
    for (const first of [1, 2, 3]) {
      for (const second of [1, 2, 3]) {
        const bytes = dictionary(str(key, first), str(key, second));
        assertThrows(() => unpack(bytes), UnpackError, `"${key}" twice`);
      }
    }
  }
  const spelled = dictionary(pack(true), pack("true"));
  assertThrows(() => unpack(spelled, { maps: "object" }), UnpackError, '"true" twice');
});

Deno.test("a cached key does not hide invalid UTF-8 from a stricter reader", () => {
  const invalid = Uint8Array.of(0xa4, 0x61, 0x62, 0x63, 0xff);
  const replaced = unpack(dictionary(invalid), { invalidUtf8: "replace" }) as object;
  assertEquals(Object.keys(replaced).at(-1), "abc\ufffd");
  assertThrows(() => unpack(dictionary(invalid)), UnpackError, "invalid UTF-8");
  const both = dictionary(invalid, pack("abc\ufffd"));
  assertThrows(() => unpack(both, { invalidUtf8: "replace" }), UnpackError, "twice");
});

Deno.test("a dictionary that is cut anywhere in a cached key is truncated", () => {
  const bytes = dictionary(pack("k".repeat(40)), pack("last key"));
  unpack(bytes);
  for (let cut = 1; cut < 60; cut++) {
    assertThrows(() => unpack(bytes.subarray(0, -cut)), UnpackError, "truncated");
  }
});

Deno.test("keys that nearly match stay apart while the cache fills, rests and fills again", () => {
  const random = seeded(3);
  const key = () => {
    const letters = new Array(4 + random(random(10) === 0 ? 200 : 40)).fill("a");
    for (let left = random(4); left > 0; left--) {
      letters[random(letters.length)] = "bcé7"[random(4)];
    }
    return letters.join("");
  };
  const filler = pack(Object.fromEntries(Array.from({ length: 9000 }, (_, at) => [`k${at}`, 0])));
  for (let round = 0; round < 30; round++) {
    const value = Object.fromEntries(Array.from({ length: 4000 }, (_, at) => [key(), at]));
    assertEquals(JSON.stringify(unpack(pack(value))), JSON.stringify(value));
    unpack(filler);
  }
});
