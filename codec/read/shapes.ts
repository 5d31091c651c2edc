/** Compiles a reader for a frequent shape, and guesses which one a map needs. */

import { compile, Shapes, slotOf, wordsOf } from "../shapes.ts";
import type { Decoder } from "./decoder.ts";
import { indexOfKey } from "./integer_keys.ts";
import { decodeStrictly } from "./native_text.ts";

/** For each entry of a map in turn: its key, its value, and where the key is in the input. */
export type Entries = unknown[];

interface ShapeCode {
  /** Reads any map of `count` entries, and is quick for one of its own shape. */
  read(decoder: Decoder, count: number, depth: number): unknown;
  build(entries: Entries): object;
}

export const shapes: Shapes<ShapeCode, Decoder> = new Shapes(24, generate);

/** The place among the guesses of a map whose first key is at `at`. */
export function guessSlot({ view, end }: Decoder, at: number, count: number): number {
  const start = at + 4 > end ? 0 : view.getInt32(at, true);
  // After a key of under three bytes comes its value.
  return slotOf(((start & 0xff) < 0xa3 ? start & 0xffff : start) + (count << 5) | 0);
}

/** `read` compares each key with constants, and at the first that differs hands over what it has. */
function generate(
  keys: string[],
  entries: Entries,
  { bytes, view }: Decoder,
): ShapeCode | undefined {
  let steps = "", names = "", all = "", fields = "", read = "", build = "";
  for (const [index, key] of keys.entries()) {
    const at = entries[index * 3 + 2] as number, code = bytes[at]!;
    const size = code === 0xd9 ? bytes[at + 1]! + 2 : code >> 5 === 5 ? code - 0x9f : 0;
    // The keys must be safe to assign. All decoders share the code, so it holds none that only an
    // option lets pass.
    if (
      key in Object.prototype || indexOfKey(key) >= 0 ||
      keys.indexOf(key) < index ||
      decodeStrictly(bytes.subarray(at + (code === 0xd9 ? 2 : 1), at + size)) !== key
    ) return undefined;
    const v = `v${index}`, p = `p${index}`, name = JSON.stringify(key);
    const differs = wordsOf(
      view,
      at,
      size,
      (type, offset, word) => `||b.get${type}(${p}+${offset},true)!==${word}`,
    );
    steps += `${p}=r.position;if(${p}+${size}>r.end${differs}){n=${index * 3};break miss}` +
      `r.position=${p}+${size};${v}=r.value(d);`;
    names += `,${v},${p}`;
    all += `${name},${v},${p},`;
    fields += `this[${name}]=${v};`;
    read += `${v},`;
    build += `e[${index * 3 + 1}],`;
  }
  // Not a literal: once many of one's objects survive, the engine makes them all in old space.
  return compile(
    `(C=>(C.prototype=Object.prototype,{read(r,c,d){if(c!==${keys.length})return r.entries(c,d);` +
      `let b=r.view,n${names};miss:{${steps}return new C(${read})}return r.entries(c,d,[${all}],n)},` +
      `build:e=>new C(${build})}))(function(${read}){${fields}})`,
  );
}
