import { Ext } from "../../codec/mod.ts";
import { fc } from "./fast_check.ts";

const text = fc.oneof(fc.string(), fc.string({ unit: "binary", size: "medium" }));

/** Values that come back from the codec exactly as they went in. */
export const values = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(
      fc.constantFrom(null, true, false),
      fc.maxSafeInteger(),
      fc.integer({ min: -70_000, max: 70_000 }),
      fc.double({ noNaN: true }),
      fc.bigInt(2n ** 53n, 2n ** 64n - 1n),
      fc.bigInt(-(2n ** 63n), -(2n ** 53n)),
      text,
      fc.uint8Array({ size: "medium" }),
      fc.date({ noInvalidDate: true }),
      fc.tuple(fc.integer({ min: 0, max: 127 }), fc.uint8Array()).map((args) => new Ext(...args)),
    ),
    fc.array(tie("value"), { maxLength: 18 }),
    fc.dictionary(fc.oneof(text, fc.constantFrom("a", "b", "id")), tie("value"), {
      noNullPrototype: true,
    }),
    fc.array(fc.tuple(fc.integer(), tie("value")), { minLength: 1 }).map((list) => new Map(list)),
  ),
})).value;
