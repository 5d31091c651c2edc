/** Compiles a writer for a frequent shape, and guesses which one an object needs. */

import { compile, MAX_KEY_BYTES, Shapes, slotOf, wordsOf } from "../shapes.ts";
import type { Encoder } from "./encoder.ts";
import { PackFault } from "./pack_fault.ts";
import { Writer } from "./writer.ts";

/** Writes the entries of an object and returns their end, or -1 if it has another shape. */
type ShapeWriter = (
  encoder: Encoder,
  object: object,
  isKnown: boolean,
  keys: string[],
  at: number,
  depth: number,
) => number;

/** Compiling gains less here than for reading, so a shape must be four times as frequent. */
const shapes = new Shapes<ShapeWriter, undefined>(96, generate);

/** Writes an object with compiled code and returns its end, or -1 if there is none for it. */
export function writeShape(
  encoder: Encoder,
  object: object,
  isKnown: boolean,
  keys: string[],
  at: number,
  depth: number,
): number {
  const first = keys[0] + "";
  const slot = slotOf(keys.length << 24 ^ first.length << 16 ^ "".charCodeAt.call(first, 0));
  shapes.maps++;
  const end = shapes.guesses[slot]?.(encoder, object, isKnown, keys, at, depth) ?? -1;
  if (end >= 0) return end;
  const write = shapes.codeFor(keys, 1, undefined);
  if (write === undefined) return -1;
  shapes.guesses[slot] = write;
  return write(encoder, object, isKnown, keys, at, depth);
}

const scratch = new Writer();

function generate(keys: string[]): ShapeWriter | undefined {
  let differs = "", body = "";
  scratch.ensure(0, 0);
  for (const [index, key] of keys.entries()) {
    // The first key comes with the header.
    const size = scratch.string(key, index > 0 ? 0 : scratch.mapHeader(keys.length, 0));
    // These need the checks of the general path.
    if (size > MAX_KEY_BYTES || !key.isWellFormed()) return undefined;
    const name = JSON.stringify(key);
    differs += `||k[${index}]!==${name}`;
    body += `i=${index};v=o[${name}];if(p>w.limit)w.grow(p,0);b=w.view;` +
      wordsOf(scratch.view, 0, size, (type, at, word) => `b.set${type}(p+${at},${word},true);`) +
      `p+=${size};` +
      'p=typeof v==="string"?w.string(v,p):typeof v==="number"?w.number(v,p):w.value(v,p,d);';
  }
  return compile<(within: unknown) => ShapeWriter>(
    `f=>(w,o,t,k,p,d)=>{if(k.length!==${keys.length}${differs}||o.toMsgpack!==undefined||` +
      "!t&&Object.getPrototypeOf(o)!==Object.prototype)return -1;" +
      `let i,v,b;try{${body}return p}catch(e){throw f(e,k[i],o)}}`,
  )?.(PackFault.within);
}
