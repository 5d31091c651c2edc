/** The fast paths beside the plain encoder and decoder, which must agree on every byte and fault. */

import { assert, assertEquals, assertThrows } from "@std/assert";
import { FastDecoder } from "../../codec/fast/fast_decoder.ts";
import { FastEncoder } from "../../codec/fast/fast_encoder.ts";
import {
  type CodecOptions,
  Factory,
  pack,
  PackError,
  unpack,
  UnpackError,
} from "../../codec/mod.ts";
import { Decoder } from "../../codec/read/decoder.ts";
import { WholeCodec } from "../../codec/whole.ts";
import { Encoder } from "../../codec/write/encoder.ts";
import { mutate, seeded } from "../support/random.ts";
import { warmUp } from "../support/warm.ts";

warmUp();

const ROUNDS = Number(Deno.env.get("PACKBUS_ROUNDS") ?? 12);
const plain = new WholeCodec(() => new Encoder(), () => new Decoder());
const fast = new WholeCodec(() => new FastEncoder(), () => new FastDecoder());

const KEYS = [
  "id",
  "a",
  "name",
  "names",
  "ключ",
  "7",
  "900",
  "07",
  "constructor",
  "a rather long key é",
];
const NUMBERS = [0, -0, 127, 128, 255, 256, 65_535, 65_536, -32, -33, -128, -129, -32_768, -32_769];
const OPTIONS: CodecOptions[] = [
  ...Array(6).fill({}),
  { sortKeys: true, maps: "map" },
  { compatibility: true, invalidUtf8: "bytes" },
  { omitUndefined: true, duplicateKeys: "last", invalidUtf8: "replace" },
  { integers: "bigint", maps: "object" },
  { maxDepth: 3, maxMessageValues: 900 },
];

/** Records of a few related shapes, whose fields mostly keep their type, among other values. */
function documents(seed: number): () => unknown {
  const random = seeded(seed);
  const pick = <T>(list: T[]) => list[random(list.length)]!;
  const list = <T>(length: number, make: (index: number) => T) =>
    Array.from({ length }, (_, index) => make(index));
  const text = () => {
    const odd = random(8) === 0 ? pick(["é", "語", "😀", "\ud83d", "\ude00", "я".repeat(30)]) : "";
    const letters = list(random(pick([4, 40, 40, 300])), () => pick([..."abc /\x7f"]));
    letters.splice(pick([0, letters.length, random(letters.length + 1)]), 0, odd);
    return letters.join("");
  };
  const number = () =>
    pick([
      pick(NUMBERS),
      random(300),
      random(2 ** 20) * 2 ** random(34) * pick([1, -1]),
      random(99) / 8,
    ]);
  const scalars = [text, text, number, number, () => random(2) === 0];
  const rare = () =>
    pick([null, undefined, new Date(random(1e6)), Uint8Array.of(1), 5n, {
      toMsgpack: () => "x".repeat(20),
    }]);
  const shapes = list(4, () => ["first", ...list(2, () => pick(KEYS))]);
  const record = (depth: number) =>
    Object.fromEntries(
      pick(shapes).map((
        key,
        index,
      ) => [key, random(6) ? scalars[(seed + index) % 5]!() : value(depth)]),
    );
  const value = (depth: number): unknown =>
    depth > 2 ? pick([...scalars, rare])() : pick<() => unknown>([
      ...scalars,
      rare,
      () => list(random(8), () => record(depth + 1)),
      () =>
        list(
          pick([2, 2, 20]),
          () => random(20) ? pick([number, () => random(400) - 99])() : text(),
        ),
      () => list(random(6), () => value(depth + 1)),
      () =>
        Object.fromEntries(
          list(
            pick([3, 20, 140]),
            (index) => [pick([text(), `${index}`, pick(KEYS)]).toWellFormed(), value(depth + 3)],
          ),
        ),
      () =>
        new Map(
          list(
            random(20),
            () => [random(9) ? pick([...KEYS, text()]) : number(), value(depth + 3)],
          ),
        ),
    ])();
  return () => list(60, () => random(9) ? record(1) : value(1));
}

/** A result, with the order of its keys, or the message of the codec's error. */
function outcome(run: () => unknown): string {
  try {
    const result = run();
    return result instanceof Uint8Array ? result.join() : plain.pack(result, {}).join();
  } catch (error) {
    if (error instanceof PackError || error instanceof UnpackError) return error.message;
    throw error;
  }
}

Deno.test("the fast paths write the same bytes, and read the same values or faults from mutants", () => {
  let written = 0;
  for (let seed = 0; seed < ROUNDS; seed++) {
    const next = documents(seed);
    const random = seeded(seed);
    for (let round = 0; round < 4; round++) {
      const options = OPTIONS[random(OPTIONS.length)]!;
      const value = next();
      const packed = outcome(() => plain.pack(value, options));
      assertEquals(outcome(() => fast.pack(value, options)), packed, `seed ${seed}`);
      if (packed.startsWith("Cannot")) continue;
      written++;
      const bytes = plain.pack(value, options);
      for (
        const input of [
          bytes,
          mutate(bytes, random),
          mutate(bytes, random),
          bytes.subarray(0, random(bytes.length)),
        ]
      ) {
        const expected = outcome(() => plain.unpack(input, options));
        assertEquals(outcome(() => fast.unpack(input, options)), expected, `seed ${seed}`);
      }
    }
  }
  assert(written > ROUNDS * 2, `only ${written} documents could be packed`);
});

Deno.test("every 32-bit integer near a power of two takes its shortest form", () => {
  for (let bits = 0; bits <= 32; bits++) {
    for (const value of [-1, 0, 1].flatMap((step) => [2 ** bits + step, step - 2 ** bits])) {
      const ends = value < 0 ? [32, 128, 32_768, 2 ** 31] : [127, 255, 65_535, 2 ** 32 - 1];
      const size = [1, 2, 3, 5][ends.findIndex((end) => Math.abs(value) <= end)] ?? 9;
      assertEquals([pack(value).length, unpack(pack(value))], [size, value]);
      assertEquals(pack(Array(16).fill(value)).subarray(3, 3 + size), pack(value));
    }
  }
});

const LINES = Array.from(
  { length: 30 },
  (_, at) => `a line with ${at % 9 ? "a" : "é"} and ${"x".repeat(at)}`,
);

Deno.test("queued text is complete before an extension sees its place", () => {
  const factory = new Factory().registerType({
    type: 1,
    class: Set,
    recursive: true,
    pack: (set, packer) => packer.write([...set]),
    unpack: (unpacker) => new Set(unpacker.read() as unknown[]),
  });
  const value = [LINES, new Set([LINES, new Set(LINES), LINES.slice(1)]), LINES];
  assertEquals(factory.unpack(factory.pack(value)), value);
});

Deno.test("a failed write leaves no queued text for the next one", () => {
  assertThrows(() => pack([LINES, Symbol()]), PackError);
  assertEquals(unpack(pack(Array(900).fill(1))), Array(900).fill(1));
});

Deno.test("a compiled loop names the place of a fault, and reads each getter once", () => {
  let reads = 0;
  const make = (id: number) => ({
    id,
    get looped() {
      return reads++ < 499 ? 1 : Symbol();
    },
  });
  const records = Array.from({ length: 500 }, (_, id) => make(id));
  assertEquals(assertThrows(() => pack(records), PackError).path, "[499].looped");
  assertEquals(reads, 500);
});
