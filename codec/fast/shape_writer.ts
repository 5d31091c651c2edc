/** Compiles writers for frequent shapes, which store the keys as constants. */

import { isPlain } from "../kinds.ts";
import { indexOfKey } from "../read/integer_keys.ts";
import type { Encoder } from "../write/encoder.ts";
import type { Fields } from "../write/maps.ts";
import { PackFault } from "../write/pack_fault.ts";
import { isWellFormed } from "../write/utf8_encode.ts";
import {
  compile,
  type Field,
  MAX_KEY_BYTES,
  MAX_SHAPE_KEYS,
  sampleOf,
  type Shape,
  Shapes,
  slotOf,
  wordsOf,
} from "./shapes.ts";

/** Writes all but the first of an array's items, and is quick for the shapes of its family. */
export type RecordsWriter = (
  encoder: Encoder,
  array: readonly unknown[],
  length: number,
  at: number,
  depth: number,
) => number;

interface Code {
  one: typeof writeShape;
  /** In a loop of its own the engine can inline `one`, which gains a tenth to a fifth. */
  rest: RecordsWriter;
}

/** Compiling gains less here than for reading, so a shape must be more frequent. */
const shapes = /* @__PURE__ */ new Shapes(48, generate);

function slotFor(keys: string[]): number {
  const count = keys.length;
  if (count === 0) return 0;
  return slotOf(sampleOf(keys[count - 1]!) ^ (keys[0] + "").length << 4 ^ count << 24);
}

/**
 * Writes an object with compiled code and returns its end, or -1 if there is none for it. Unless the
 * object `isKnown` to be plain, it must be a literal.
 */
export function writeShape(
  encoder: Encoder,
  object: Fields,
  isKnown: boolean,
  keys: string[],
  at: number,
  depth: number,
): number {
  if (keys.length === 0 || keys.length > MAX_SHAPE_KEYS) return -1;
  const slot = slotFor(keys);
  shapes.maps++;
  const end = shapes.codes[slot]?.one(encoder, object, isKnown, keys, at, depth) ?? -1;
  if (end >= 0 || !shapes.takesSample(keys.length)) return end;
  if (shapes.becomesHot(keys, 1) && isPlain(object) && keys.every(isSimple)) {
    const shape = shapeOf(encoder, object, keys, at);
    if (shape.every(({ packed }) => packed.length <= MAX_KEY_BYTES)) shapes.add(slot, shape);
  }
  return -1;
}

/** The loop for an array whose first item has these keys, if there is one. */
export function recordsWriterFor(keys: string[]): RecordsWriter | undefined {
  return shapes.codes[slotFor(keys)]?.rest;
}

/** Other keys need the checks of the general path, or gain nothing. */
function isSimple(key: string): boolean {
  const fits = key.length > 0 && key.length <= MAX_KEY_BYTES;
  return fits && key !== "toMsgpack" && indexOfKey(key) < 0 && isWellFormed(key);
}

/** Packs each key in the free room at `at`. The first one brings the map's header. */
function shapeOf(encoder: Encoder, object: Fields, keys: string[], at: number): Shape {
  return keys.map((key, index) => {
    const end = encoder.string(key, index === 0 ? encoder.mapHeader(keys.length, at) : at);
    // Reading the property could run a getter once more.
    const usualType = typeof Object.getOwnPropertyDescriptor(object, key)?.value;
    return { key, packed: encoder.bytes.slice(at, end), usualType };
  });
}

function generate(family: Shape[]): Code | undefined {
  return compile(
    { within: PackFault.within },
    `const one = (encoder, object, isKnown, keys, at, depth) => {
      let index, value, view;
      try {
        ${family.map(shapeSource).join("")}
      } catch (error) {
        throw within(error, keys[index], object);
      }
      return -1;
    };
    const rest = (encoder, array, length, at, depth) => {
      let index = 1;
      try {
        for (; index < length; index++) {
          const item = array[index];
          if (encoder.mayBePlain(item)) {
            const keys = Object.keys(item);
            const end = one(encoder, item, false, keys, at, depth + 1);
            at = end < 0 ? encoder.object(item, false, keys, at, depth) : end;
          } else {
            at = encoder.walk(item, at, depth);
          }
        }
      } catch (error) {
        throw within(error, index, array);
      }
      return at;
    };
    return { one, rest };`,
  );
}

/** After a property has been read, the engine knows the layout, and the prototype costs nothing. */
function shapeSource(shape: Shape): string {
  const same = shape.map(({ key }, index) => `keys[${index}] === ${JSON.stringify(key)}`);
  return `if (keys.length === ${shape.length} && ${same.join(" && ")}) {
    if (object.toMsgpack !== undefined) return -1;
    if (!isKnown && Object.getPrototypeOf(object) !== Object.prototype) return -1;
    ${shape.map(fieldSource).join("")}
    return at;
  }`;
}

/** For each type, what writes such a `value` without the walk's search for its type. */
const SHORT_WAYS: Record<string, string> = {
  boolean: `if (typeof value === "boolean") view.setUint8(at++, value ? 0xc3 : 0xc2); else`,
  number: `if (typeof value === "number") at = encoder.number(value, at); else`,
  string: `if (typeof value === "string") at = encoder.text(value, at); else`,
  object: `if (Array.isArray(value) && encoder.isPlainArray(value)) {
      at = encoder.items(value, at, depth + 1);
    } else`,
};

function fieldSource({ key, packed, usualType }: Field, index: number): string {
  const stores = wordsOf(packed)
    .map(({ type, offset, value }) => `view.set${type}(at + ${offset}, ${value}, true);`);
  return `index = ${index};
    value = object[${JSON.stringify(key)}];
    if (at > encoder.limit) encoder.grow(at, 0);
    view = encoder.view;
    ${stores.join("")}
    at += ${packed.length};
    ${SHORT_WAYS[usualType] ?? ""} at = encoder.walk(value, at, depth);`;
}
