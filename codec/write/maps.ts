/** Writes the entries of objects and `Map`s that have no compiled shape. */

import { kindOf } from "../describe.ts";
import { floatCodeOf } from "../float.ts";
import type { Encoder } from "./encoder.ts";
import { PackFault } from "./pack_fault.ts";
import { isWellFormed, toWellFormed } from "./utf8_encode.ts";

export type Entry = [key: unknown, value: unknown];
export type Fields = Record<string, unknown>;

export function writeFields(
  encoder: Encoder,
  object: Fields,
  keys: string[],
  at: number,
  depth: number,
): number {
  at = encoder.mapHeader(keys.length, at);
  let key = "";
  let isIllFormed = false;
  try {
    for (let index = 0; index < keys.length; index++) {
      key = keys[index]! + "";
      if (at > encoder.limit) encoder.grow(at, 0);
      let end = encoder.quickKey(key, at);
      if (end < 0) {
        end = encoder.string(key, at);
        const isWide = end - at > key.length + 2;
        if (isWide && !encoder.illFormed && !isWellFormed(key)) isIllFormed = true;
      }
      const value = object[key];
      if (end > encoder.limit) encoder.grow(end, 0);
      if (typeof value === "string") at = encoder.text(value, end);
      else if (typeof value === "number") at = encoder.number(value, end);
      else at = encoder.walk(value, end, depth);
    }
  } catch (error) {
    throw PackFault.within(error, key, object);
  }
  if (isIllFormed) checkDistinct(keys, object);
  return at;
}

export function writeEntries(
  encoder: Encoder,
  entries: Entry[],
  container: object,
  at: number,
  depth: number,
): number {
  if (entries.some(([key]) => wireKey(key) !== key)) {
    // Where undefined has a type of its own, it is no nil.
    const keys = entries.map(([key]) => key);
    checkDistinct(keys.filter((key) => key !== undefined || encoder.undefinedAs === -1), container);
  }
  at = encoder.mapHeader(entries.length, at);
  for (const [key, value] of entries) {
    try {
      at = encoder.walk(typeof key === "string" ? toWellFormed(key) : key, at, depth);
      at = encoder.walk(value, at, depth);
    } catch (error) {
      throw PackFault.within(error, key, container);
    }
  }
  return at;
}

/** What a key is when it is read back, for the keys that change. */
function wireKey(key: unknown): unknown {
  if (typeof key === "string") return toWellFormed(key);
  if (typeof key === "bigint") return Number.isSafeInteger(Number(key)) ? Number(key) : key;
  return floatCodeOf(key) === 0xcb ? (key as { value: number }).value : key ?? null;
}

function checkDistinct(keys: unknown[], container: object): void {
  if (new Set(keys.map(wireKey)).size === keys.length) return;
  throw new PackFault(kindOf(container), "two of its keys are the same in MessagePack");
}
