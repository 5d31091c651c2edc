/** Compiles readers for frequent shapes, which compare the keys with constants. */

import type { Decoder } from "../read/decoder.ts";
import { indexOfKey } from "../read/integer_keys.ts";
import { type Entries, ENTRY, OFFSET, readMap, VALUE } from "../read/maps.ts";
import { decodeStrictly } from "../read/native_text.ts";
import {
  compile,
  type Field,
  MAX_KEY_BYTES,
  type Shape,
  Shapes,
  slotOf,
  wordsOf,
} from "./shapes.ts";

/** Reads any map of `count` entries, and is quick for the shapes of its family. */
type ShapeReader = (decoder: Decoder, count: number, depth: number) => unknown;

export const shapes: Shapes<ShapeReader> = /* @__PURE__ */ new Shapes(24, generate);

/** The slot of a map whose first key is at `at`. */
function slotAt({ view, end }: Decoder, at: number, count: number): number {
  const start = at + 4 > end ? 0 : view.getInt32(at, true);
  // After a key of under three bytes comes its value.
  return slotOf(((start & 0xff) < 0xa3 ? start & 0xffff : start) + (count << 5) | 0);
}

/** The code for the map whose entries are at the cursor, if there is any. */
export function shapeReaderFor(decoder: Decoder, count: number): ShapeReader | undefined {
  shapes.maps++;
  return shapes.codes[slotAt(decoder, decoder.position, count)];
}

/** Takes note of an object that was read without code. */
export function noteShape(decoder: Decoder, entries: Entries): void {
  if (!shapes.becomesHot(entries, ENTRY)) return;
  const shape: Shape = [];
  for (let at = 0; at < entries.length; at += ENTRY) {
    const key = entries[at] as string;
    const packed = packedKey(decoder, entries[at + OFFSET] as number, key);
    // Only keys that are safe to assign.
    const isRepeated = shape.some((field) => field.key === key);
    if (!packed || isRepeated || key in Object.prototype || indexOfKey(key) >= 0) return;
    shape.push({ key, packed, usualType: typeof entries[at + VALUE] });
  }
  shapes.add(slotAt(decoder, entries[OFFSET] as number, shape.length), shape);
}

/** All decoders share the code, so it may hold no key that only an option lets pass. */
function packedKey(decoder: Decoder, at: number, key: string): Uint8Array | undefined {
  const code = decoder.bytes[at]!;
  if (code !== 0xd9 && code >> 5 !== 5) return undefined;
  const header = code === 0xd9 ? 2 : 1;
  const size = code === 0xd9 ? decoder.bytes[at + 1]! : code & 0x1f;
  if (size === 0 || size > MAX_KEY_BYTES) return undefined;
  const packed = decoder.copy(at, header + size);
  return decodeStrictly(packed.subarray(header)) === key ? packed : undefined;
}

/** In the code, `v0` is the value of the first entry and `p0` the place of its key, and so on. */
function generate(family: Shape[]): ShapeReader | undefined {
  const longest = Math.max(...family.map((shape) => shape.length));
  const places = Array.from({ length: longest }, (_, index) => `v${index}, p${index}`);
  const keys = family.map((shape) => shape.map(({ key }) => key));
  const byCount = groups(family, (shape) => shape.length).map((shapes) =>
    `if (count === ${shapes[0]!.length}) { ${stepSource(family, shapes, 0)} }`
  );
  return compile(
    { keys, resume },
    `${family.map(constructorSource).join("")}
    return function (decoder, count, depth) {
      const { view, end } = decoder;
      let shape = 0, done = 0, at = decoder.position, code, ${places};
      miss: { ${byCount.join("")} }
      decoder.position = at;
      return resume(decoder, count, depth, keys[shape], done, [${places}]);
    }`,
  );
}

/** Not a literal: once many of one's objects survive, the engine makes them all in old space. */
function constructorSource(shape: Shape, id: number): string {
  const stores = shape.map(({ key }, index) => `this[${JSON.stringify(key)}] = v${index};`);
  return `function Shape${id}(${valuesOf(shape)}) { ${stores.join("")} }
    Shape${id}.prototype = Object.prototype;`;
}

const valuesOf = (shape: Shape) => shape.map((_, index) => `v${index}`);

/** Reads on from the entry at `index`, for `shapes` that have agreed so far. */
function stepSource(family: Shape[], shapes: Shape[], index: number): string {
  const first = shapes[0]!;
  const id = family.indexOf(first);
  if (index === first.length) {
    return `decoder.position = at; return new Shape${id}(${valuesOf(first)});`;
  }
  const branches = groups(shapes, (shape) => shape[index]!.packed.join()).map((group) =>
    `${fieldSource(group[0]![index]!, index)} ${stepSource(family, group, index + 1)} }`
  );
  return `${branches.join("")} shape = ${id}; done = ${index}; break miss;`;
}

/**
 * For each type, what reads its commonest forms into `value`, when the byte `code` is just before
 * `at`. That gains a tenth to a fifth on records.
 */
const SHORT_WAYS: Record<string, string> = {
  boolean: `if (code >> 1 === 0x61) {
      value = code === 0xc3;
    } else`,
  number: `if (code < decoder.fixints) {
      value = code;
    } else if (code === 0xcb && at + 8 <= end) {
      value = view.getFloat64(at);
      at += 8;
    } else if (code >> 1 === 0x66 && at + 2 <= end && !decoder.bigints) {
      value = view.getUint16(at) >> 8 - (code & 1) * 8;
      at += 1 + (code & 1);
    } else`,
  string: `if (code >> 5 === 5 && at + (code & 31) <= end) {
      value = decoder.stringAt(at, code & 31);
      at += code & 31;
    } else`,
};

/** Opens a block for when the key is there, and reads its value. */
function fieldSource({ packed, usualType }: Field, index: number): string {
  const same = wordsOf(packed)
    .map(({ type, offset, value }) => `view.get${type}(at + ${offset}, true) === ${value}`);
  return `if (at + ${packed.length} < end && ${same.join(" && ")}) {
    p${index} = at;
    code = view.getUint8(at + ${packed.length});
    at += ${packed.length + 1};
    ${SHORT_WAYS[usualType]?.replaceAll("value", `v${index}`) ?? ""} {
      decoder.position = at - 1;
      v${index} = decoder.value(depth);
      at = decoder.position;
    }`;
}

/** Goes on by the general path, after `done` entries whose values and offsets are in `places`. */
function resume(
  decoder: Decoder,
  count: number,
  depth: number,
  keys: string[],
  done: number,
  places: unknown[],
): unknown {
  const entries: Entries = new Array(count * ENTRY);
  for (let index = 0; index < done; index++) {
    entries[index * ENTRY] = keys[index];
    entries[index * ENTRY + VALUE] = places[index * 2];
    entries[index * ENTRY + OFFSET] = places[index * 2 + 1];
  }
  return readMap(decoder, entries, done, depth);
}

/** Sorts shapes into groups that have the same label. */
function groups(shapes: Shape[], labelOf: (shape: Shape) => unknown): Shape[][] {
  return [...new Set(shapes.map(labelOf))]
    .map((label) => shapes.filter((shape) => labelOf(shape) === label));
}
