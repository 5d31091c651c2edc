import { assertEquals, assertInstanceOf } from "@std/assert";
import { concat } from "@std/bytes";
import { pack, unpack, Unpacker, UnpackError } from "../../codec/mod.ts";
import { values } from "../support/arbitraries.ts";
import { fc } from "../support/fast_check.ts";
import { mutate, seeded } from "../support/random.ts";
import { warmUp } from "../support/warm.ts";

warmUp();

Deno.test("any value makes the round trip", async () => {
  await fc.assert(fc.property(values, (value) => assertEquals(unpack(pack(value)), value)));
});

Deno.test("any split of a stream gives the same values", async () => {
  await fc.assert(fc.property(fc.array(values, { maxLength: 4 }), fc.nat(), (list, seed) => {
    const bytes = concat(list.map((value) => pack(value)));
    const random = seeded(seed);
    const unpacker = new Unpacker();
    const results = [];
    for (let at = 0; at < bytes.length;) {
      results.push(...unpacker.feed(bytes.subarray(at, at += random(40))));
    }
    unpacker.end();
    assertEquals(results, list);
  }));
});

Deno.test("mutated bytes give a value or our own error, the same whole as streamed", async () => {
  const outcome = (read: () => unknown) => {
    try {
      return pack(read());
    } catch (error) {
      assertInstanceOf(error, UnpackError);
      assertEquals(error.code === "limit" ? error.cause : undefined, undefined);
      return "refused";
    }
  };
  await fc.assert(fc.property(values, fc.nat(), (value, seed) => {
    const random = seeded(seed);
    for (let round = 0; round < 20; round++) {
      const bytes = mutate(pack(value), random);
      const unpacker = new Unpacker().feed(bytes);
      const streamed = outcome(() => unpacker.read());
      assertEquals(outcome(() => unpack(bytes)), unpacker.size === 0 ? streamed : "refused");
    }
  }));
});
