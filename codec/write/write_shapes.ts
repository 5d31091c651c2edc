/** Finds the shape of an object by its keys, and compiles a writer for a frequent one. */

import { Allowance } from "../allowance.ts";
import {
  compile,
  type Heat,
  literal,
  MAX_KEY_BYTES,
  MAX_SHAPE_KEYS,
  shouldCompile,
} from "../compiler.ts";
import { Debt } from "../debt.ts";
import { returnSlab } from "../slab.ts";
import { PackFault } from "./pack_fault.ts";
import { Writer } from "./writer.ts";

/** What compiled code calls. */
interface ValueWriter extends Writer {
  value(value: unknown, at: number, depth: number): number;
}

/** Writes an object of one shape and returns the end, or -1 to leave it to the general path. */
type ShapeWriter = (writer: ValueWriter, object: object, at: number, depth: number) => number;

interface Shape extends Heat {
  readonly keys: string[];
  /** Some shapes cannot be compiled, and are tried only once. */
  isTried: boolean;
  write: ShapeWriter | undefined;
}

const MAX_CACHED_KEYS = 16_384;
const MAX_RIVALS = 24;

const learning = new Allowance(16, MAX_CACHED_KEYS);
/** Shapes by their first key. */
const shapes = new Map<string, Shape[]>();
/** The shape last seen with each number of keys, which is usually the next one too. */
const latest = new Array<Shape | undefined>(MAX_SHAPE_KEYS + 1).fill(undefined);
let cachedKeys = 0;

/** A search that finds code pays for some eight that do not. */
const searches = new Debt(8191, 32_768);

/** The compiled writer for objects with these keys, once they have been seen often. */
export function shapeWriter(keys: string[]): ShapeWriter | undefined {
  const count = keys.length;
  if (count > MAX_SHAPE_KEYS) return undefined;
  let shape = latest[count];
  if (shape === undefined || !sameKeys(shape.keys, keys)) {
    if (searches.rests(1)) return undefined;
    shape = find(keys);
    if (shape?.write === undefined) searches.incur(1);
    else searches.repay(8);
    if (shape === undefined) return undefined;
    latest[count] = shape;
  }
  return shape.write ?? warm(shape);
}

function sameKeys(known: string[], keys: string[]): boolean {
  for (let index = keys.length - 1; index >= 0; index--) {
    if (known[index] !== keys[index]) return false;
  }
  return true;
}

function find(keys: string[]): Shape | undefined {
  const rivals = shapes.get(keys[0]!);
  for (let index = 0; rivals !== undefined && index < rivals.length; index++) {
    const shape = rivals[index]!;
    if (shape.keys.length !== keys.length || !sameKeys(shape.keys, keys)) continue;
    if (index > 0) {
      rivals[index] = rivals[index - 1]!;
      rivals[index - 1] = shape;
    }
    return shape;
  }
  learning.earn(keys.length);
  if (learning.spend(keys.length + 2)) learn(keys);
  return undefined;
}

function learn(keys: string[]): void {
  if (keys.some((key) => key.length > MAX_KEY_BYTES)) return;
  if ((cachedKeys += keys.length + 2) > MAX_CACHED_KEYS) {
    shapes.clear();
    latest.fill(undefined);
    cachedKeys = keys.length + 2;
  }
  const rivals = shapes.get(keys[0]!) ?? [];
  if (rivals.length === MAX_RIVALS) cachedKeys -= rivals.pop()!.keys.length + 2;
  rivals.push({ keys, hits: 0, period: 0, isTried: false, write: undefined });
  shapes.set(keys[0]!, rivals);
}

function warm(shape: Shape): ShapeWriter | undefined {
  if (shape.isTried || !shouldCompile(shape, shape.keys.length)) return undefined;
  shape.isTried = true;
  return shape.write = generate(shape.keys);
}

function generate(keys: string[]): ShapeWriter | undefined {
  let body = "";
  for (const [index, key] of keys.entries()) {
    const bytes = encodeKey(key, index === 0 ? keys.length : 0);
    // These need the checks of the general path.
    if (bytes.length > MAX_KEY_BYTES || key === "toMsgpack" || !key.isWellFormed()) return;
    body += `i=${index};v=o[${literal(key)}];`;
    // After a load the engine knows the object's layout, and these checks cost nothing.
    if (index === 0) {
      body += "if(Object.getPrototypeOf(o)!==Object.prototype||o.toMsgpack!==undefined)return -1;";
    }
    body += "if(p>w.limit)w.grow(p,0);b=w.view;";
    for (let at = 0; at < bytes.length; at += 4) {
      const word = bytes[at]! | bytes[at + 1]! << 8 | bytes[at + 2]! << 16 | bytes[at + 3]! << 24;
      body += `b.setInt32(p+${at},${word},true);`;
    }
    body += `p+=${bytes.length};` +
      'p=typeof v==="string"?w.string(v,p):typeof v==="number"?w.number(v,p):w.value(v,p,d);';
  }
  return compile(
    { keys, within: PackFault.within },
    `function(w,o,p,d){let i=0,v,b;try{${body}return p}catch(e){throw within(e,keys[i],o)}}`,
  );
}

/** A packed key. The first of a shape comes with the header for `count` entries. */
function encodeKey(key: string, count: number): Uint8Array {
  const writer = new Writer();
  writer.ensure(0, 0);
  const end = writer.string(key, count > 0 ? writer.mapHeader(count, 0) : 0);
  const bytes = writer.bytes.slice(0, end);
  returnSlab(writer.detach());
  return bytes;
}
